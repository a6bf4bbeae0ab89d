"""Simulation speed beside the usual alternatives."""
