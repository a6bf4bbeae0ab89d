"""The library of sequences."""
