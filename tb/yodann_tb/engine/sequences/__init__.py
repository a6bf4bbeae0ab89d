"""The sequences of the engine's tests, which a user's own can start or extend."""
