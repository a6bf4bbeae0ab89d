"""The generator of the engine's random programs."""

from random import Random

import numpy as np
import pytest

from support import DENSE, SMALL
from yodann import Chip
from yodann.engine.descriptor import LARGEST_WINDOW, Descriptor, Loop, Operation, Place, Source
from yodann.engine.model import rounded, run_program
from yodann.native.engine_runner import engine_runner_for
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.stimulus import random_program


def effects(program, chip=SMALL):
    return [e for e in run_program(program.window(), chip) if e.results.size]


@pytest.mark.parametrize("chip", [SMALL, DENSE, Chip(2, multi_kernel=False)], ids=str)
def test_programs_are_legal_and_most_results_are_not_clamped(chip):
    random = Random(1)
    made = [effect for _ in range(60) for effect in effects(random_program(random, chip), chip)]
    free = [(rounded(e.exact, e.shift, e.descriptor.rounding) == e.results).mean() for e in made]
    assert np.mean(free) > 0.7


def test_the_seed_decides_the_program():
    first, again, other = (random_program(Random(seed), SMALL).parts() for seed in (1, 1, 2))
    assert first == again != other


def test_constraints_hold_for_every_descriptor():
    fields = {"operation": Operation.MAX, "window": {4, 6}, "channels": range(17, 20)}
    made = [e.descriptor for e in effects(random_program(Random(1), SMALL, length=12, **fields))]
    assert [d.operation for d in made] == [Operation.MAX] * 12
    assert ({d.window for d in made}, {d.source.run for d in made}) == ({4, 6}, {17, 18, 19})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"chanels": 3}, "no constraint chanels; it has chained, channels"),
        ({"operation": "max"}, "it takes one of CONVOLVE, SUM, MAX"),
        ({"pixels": 0}, "pixels cannot be 0"),
        ({"in_place": "partial", "wide": False}, "no legal descriptor with in_place='partial' and"),
    ],
)
def test_bad_constraints_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        random_program(Random(1), SMALL, **fields)


@pytest.mark.slow
def test_the_sum_of_the_largest_window_does_not_wrap():
    """It would take the regression longer than all its other programs together."""
    source = Source(0, 1, (Loop(256), Loop(LARGEST_WINDOW // 256)), height=0, fill=-(2**15))
    total = Descriptor(Operation.SUM, source, Place(128), wide=True)
    memory = ProgramImage.of(SMALL, [total], {}, 136).window()
    assert not engine_runner_for(SMALL).run(memory).cause
    assert memory[128:132].view("<i4") == -(2**31)
