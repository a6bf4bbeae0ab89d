"""Evidence beyond a passing regression: coverage, mutation, proofs and the soak run."""
