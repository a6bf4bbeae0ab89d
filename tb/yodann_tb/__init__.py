"""The pyuvm testbench of YodaNN.

The names here, and those in `yodann_tb.sequences` and `yodann_tb.stream`, are the public interface.
"""

from yodann.system.aliases import add_aliases
from yodann_tb.coverage.points import cover_point
from yodann_tb.coverage.sample import PassedJob
from yodann_tb.env.checkers import CycleChecker, StatusChecker
from yodann_tb.env.chip_test import YodannTest
from yodann_tb.env.driver import JobDriver, JobItem, NoOutputsError
from yodann_tb.env.environment import YodannEnv
from yodann_tb.env.monitors import JobMonitor
from yodann_tb.env.predictor import Predictor
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.sequences.base import JobSequence
from yodann_tb.stream import stalls

__all__ = [
    "CycleChecker",
    "JobDriver",
    "JobItem",
    "JobMonitor",
    "JobSequence",
    "NoOutputsError",
    "PassedJob",
    "Predictor",
    "Scoreboard",
    "StatusChecker",
    "YodannEnv",
    "YodannTest",
    "cover_point",
    "stalls",
]

# Tests written against a release may import these by their names there.
add_aliases(
    __name__,
    {
        **{name: f"flow.{name}" for name in ("cli", "runner", "signoff")},
        **{name: f"env.{name}" for name in ("base_test", "chip_test", "unit_bench", "supervisor")},
        **{name: f"env.{name}" for name in ("driver", "sequencer", "monitors", "transactions")},
        **{name: f"env.{name}" for name in ("predictor", "scoreboard", "checkers", "watchdog")},
        **{name: f"env.{name}" for name in ("dut", "knobs", "mismatch", "settings")},
        **{name: f"coverage.{name}" for name in ("bins", "code_counters")},
        **{name: f"tests.{name}" for name in ("operators", "structs", "toggles")},
        **{f"runner.{name}": f"env.{name}" for name in ("guards", "seeding")},
        "bench": "env.base_test",
        "cover_points": "coverage.chip_points",
        "runner.environment": "flow.runner.variables",
        "sequence": "sequences.base",
        "shipped_vectors": "sequences.shipped_vectors",
        "signoff.code_coverage": "flow.runner.code_coverage",
        "signoff.mutants": "flow.signoff.mutation.mutants",
        "signoff.verdict": "flow.signoff.goals",
        "slips": "env.mistakes",
        "stimulus": "sequences.stimulus",
        "test": "env.chip_test",
        "unit": "env.unit_bench",
        "base_test:Bench": "env.base_test:BaseTest",
        "signoff.mutation.campaign:Fate": "flow.signoff.mutation.campaign:MutantRecord",
        "signoff.mutation.hierarchy:Unit": "flow.signoff.mutation.hierarchy:ModuleTree",
        "signoff.mutation.trial:Bench": "flow.signoff.mutation.trial:Suite",
        "signoff.mutation.trial:Verdict": "flow.signoff.mutation.trial:TrialResult",
        "signoff.verdict:Verdict": "flow.signoff.goals:SignOff",
        "transactions:LOAD_PHASES": "coverage.sample:LOAD_PHASES",
        "transactions:PHASES": "coverage.sample:PHASES",
        "transactions:PassedJob": "coverage.sample:PassedJob",
    },
)
add_aliases(__name__, {"tests.baseline_jobs": "stream.baseline"}, moved_to="yodann")
