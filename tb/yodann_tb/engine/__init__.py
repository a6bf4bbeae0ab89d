"""The engine's environment, register model, sequences and tests. See docs/engine-testbench.md."""

from yodann_tb.engine.base_test import EngineTest
from yodann_tb.engine.environment import EngineEnv
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.samples import CheckedRun, run_point
from yodann_tb.engine.sequences.base import ProgramSequence

__all__ = ["CheckedRun", "EngineEnv", "EngineTest", "ProgramImage", "ProgramSequence", "run_point"]
