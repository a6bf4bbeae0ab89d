"""Cuts a layer into jobs, runs them, and adds up their outputs."""

from yodann.tiling.plan import plan_layer

__all__ = ["plan_layer"]
