"""`make debug`: from a failed run to a short test that fails in the same way."""
