"""The pyuvm testbench of YodaNN.

The names here, and those in `yodann_tb.sequences` and `yodann_tb.stream`, are the public interface.
"""

from yodann.system.aliases import add_aliases
from yodann_tb.checkers import CycleChecker, StatusChecker
from yodann_tb.chip_test import YodannTest
from yodann_tb.coverage import cover_point
from yodann_tb.driver import JobDriver, JobItem
from yodann_tb.env import YodannEnv
from yodann_tb.monitors import JobMonitor
from yodann_tb.predictor import Predictor
from yodann_tb.scoreboard import Scoreboard
from yodann_tb.sequences.base import JobSequence
from yodann_tb.stream import stalls
from yodann_tb.transactions import PassedJob

__all__ = [
    "CycleChecker",
    "JobDriver",
    "JobItem",
    "JobMonitor",
    "JobSequence",
    "PassedJob",
    "Predictor",
    "Scoreboard",
    "StatusChecker",
    "YodannEnv",
    "YodannTest",
    "cover_point",
    "stalls",
]

# Tests written against a release may import these modules by their names there.
add_aliases(
    __name__,
    {
        "bench": "base_test",
        "test": "chip_test",
        "unit": "unit_bench",
        "sequence": "sequences.base",
        "stimulus": "sequences.stimulus",
        "shipped_vectors": "sequences.shipped_vectors",
        "signoff.mutants": "signoff.mutation.mutants",
        "signoff.code_coverage": "runner.code_coverage",
    },
)
