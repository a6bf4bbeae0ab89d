"""The engine's environment, register model, sequences and tests.

docs/reference/engine-testbench.md describes them.
"""

from yodann.engine.descriptor import Operation, Rounding
from yodann.engine.status import Cause
from yodann_tb.engine.base_test import EngineTest
from yodann_tb.engine.environment import EngineEnv
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.samples import CheckedRun, run_point
from yodann_tb.engine.sequences.base import ProgramSequence

__all__ = [
    "Cause",
    "CheckedRun",
    "EngineEnv",
    "EngineTest",
    "Operation",
    "ProgramImage",
    "ProgramSequence",
    "Rounding",
    "run_point",
]
