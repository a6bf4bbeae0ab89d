"""The engine's environment, register model, sequences and tests."""
