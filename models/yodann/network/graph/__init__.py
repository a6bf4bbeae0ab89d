"""What the front end makes, the passes change and the runtime runs."""
