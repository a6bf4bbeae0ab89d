"""The Verilated chip: its sources, its build, and the C++ loop that runs it."""

from yodann.native.runner import Runner, Simulation, SimulationError, simulate

__all__ = ["Runner", "Simulation", "SimulationError", "simulate"]
