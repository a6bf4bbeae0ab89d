"""The Verilated chip and engine: their sources, their build, and the C++ loops that run them."""

from yodann.native.runner import Runner, Simulation, SimulationError, simulate

__all__ = ["Runner", "Simulation", "SimulationError", "simulate"]
