"""What a cover point sees."""

from dataclasses import dataclass, field

import numpy as np

from yodann.chip import Chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import Codes

LOAD_PHASES = ("header", "filters", "scales", "biases")
PHASES = ("idle", *LOAD_PHASES, "pixels", "drain", "error")


@dataclass(frozen=True)
class PassedJob:
    """A job whose outputs were right, with what the monitors saw around it.

    To steer toward open bins, a sequence also shows cover points jobs that it might send. Those
    have only `chip`, `header` and `previous`.
    """

    chip: Chip
    header: Header
    previous: Header | None = None  # the job before, unless a reset or a clear came between
    job: Job | None = None
    sums: Codes = field(default_factory=lambda: np.zeros((0, 0, 0), np.int64))
    stalls: frozenset[tuple[str, str]] = frozenset()  # ("in", "out0" or "out1", phase)
    # What the chip has recovered from since the last job that passed:
    aborts: frozenset[tuple[str, str]] = frozenset()  # ("reset" or "clear", phase)
    broken_rules: frozenset[str] = frozenset()  # of headers that raised error_o
    refused: frozenset[Header] = frozenset()  # those headers
