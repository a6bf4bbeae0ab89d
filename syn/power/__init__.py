"""Energy, from the switching of mapped netlists. `make power` runs it."""
