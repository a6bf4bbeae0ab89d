"""What several test files use."""

import re
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import strategies as st
from junitparser import JUnitXml

from yodann import Chip
from yodann_tb.sequences.stimulus import random_data, random_header

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent
SMALL = Chip(4)
DENSE = Chip(4, dense=True)


def first_is_quick(cases):
    """Parameters of a test, of which `make test` runs only the first."""
    first, *rest = cases
    values = (case if isinstance(case, tuple) else (case,) for case in rest)
    return [first, *(pytest.param(*case, marks=pytest.mark.slow) for case in values)]


def counts(output):
    """Each row of yodann-tb's table, without its seconds."""
    return re.findall(r"^(\w+ +(?:pass|FAIL) .*?) +[\d.]+$", output, re.M)


def cases(folder):
    (suite,) = JUnitXml.fromfile(str(folder / "build" / "results.xml"))
    return {case.name: case for case in suite}


def random_jobs(seed, chip=SMALL, count=3):
    random, jobs = Random(seed), []
    for _ in range(count):
        previous = jobs[-1] if jobs else None
        keep = bool(previous) and random.random() < 0.3
        header = random_header(random, chip, previous and previous.header, keep_filters=keep)
        jobs.append(random_data(random, header, previous))
    return jobs


def job_lists(chip=SMALL):
    return st.integers(0, 2**32).map(lambda seed: random_jobs(seed, chip))


def clamp(value, low, high):
    return max(low, min(high, value))


def plain_sums(pixels, weights, padding):
    """The convolution in Python integers, one product at a time."""
    (top, bottom), (left, right) = padding
    padded = np.pad(pixels, ((0, 0), (top, bottom), (left, right))).tolist()
    _, _, rows, columns = weights.shape
    return [
        [
            [
                sum(int(w) * padded[c][y + i][x + j] for (c, i, j), w in np.ndenumerate(kernels))
                for x in range(len(padded[0][0]) - columns + 1)
            ]
            for y in range(len(padded[0]) - rows + 1)
        ]
        for kernels in weights
    ]


# The first fault of this file is one that the unit's own bench catches.
MUTATE_ONE = ("mutate", "--test=ScaleBiasUnit", "--count=1", "--files=rtl/yodann_scale_bias.sv")
