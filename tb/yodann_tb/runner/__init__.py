"""Builds and launches simulations, and gathers their results."""
