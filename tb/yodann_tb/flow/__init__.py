"""What runs outside the simulator: builds, regressions, sign-off and the commands."""
