"""The integer model against plain arithmetic and Torch, and the RTL against both."""

import math
from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import assume, given
from hypothesis import strategies as st
from torch.nn import functional

from support import SMALL
from yodann import Chip
from yodann.engine.assembler import Assembler
from yodann.engine.descriptor import Operation, Rounding, encode_scales
from yodann.engine.memory_plan import Need, plan_memory
from yodann.engine.model import rounded, run_program
from yodann.engine.operands import Finish
from yodann.engine.pooling import add_pool
from yodann.engine.status import Cause, ProgramError
from yodann.native.engine_runner import engine_runner_for
from yodann.tiling.descriptors import Plane, add_convolution
from yodann.tiling.layer import LayerShape

ROUND = {Rounding.DOWN: math.floor, Rounding.TOWARD_ZERO: math.trunc, Rounding.NEAREST_EVEN: round}
RNG = np.random.default_rng


def run(assembler, inputs, output, **memory_options):
    """The output, which the model and the RTL must agree on, and the RTL's run."""
    program = assembler.link([tensor for tensor, _ in inputs], [output])
    memory = program.loaded()
    for tensor, (_, values) in zip(program.inputs, inputs, strict=True):
        tensor.view(memory)[...] = values
    modelled = memory.copy()
    list(run_program(modelled, SMALL))
    outcome = engine_runner_for(SMALL).run(memory, **memory_options)
    assert outcome.cause == Cause.NONE
    assert np.array_equal(memory, modelled)
    return program.outputs[0].view(memory), outcome


@given(
    st.integers(-(2**59), 2**59 - 1) | st.integers(-9, 9),
    st.integers(0, 63) | st.integers(0, 2),
    st.sampled_from(Rounding),
)
def test_rounding(value, shift, rounding):
    assert rounded(np.array([value]), shift, rounding) == ROUND[rounding](Fraction(value, 2**shift))


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("rounding", Rounding)
def test_scaling_and_addition(rounding, wide):
    rng, program, shape = RNG(0), Assembler(SMALL), (67, 2, 3)
    x, y = rng.integers(-(2**15), 2**15, (2, *shape))
    x[:, 0, 0], x[:, 0, 1] = -(2**15), 2**15 - 1
    bits = rng.integers(1, 26, 67)
    multiplier, shift = rng.integers(-(2**bits), 2**bits), bits + rng.integers(-1, 3, 67)
    bias = rng.integers(-(2**bits), 2**bits) << 12
    source, shortcut, results = (program.tensor(*shape, wide=w) for w in (False, False, wide))
    scales = encode_scales(multiplier, shift, bias)
    add_pool(program, source, Finish(results, scales, rounding, (-9000, 30000), shortcut, -3))
    actual, _ = run(program, [(source, x), (shortcut, y)], results, stalls=0.3)
    for (c, row, column), result in np.ndenumerate(actual):
        exact = int(x[c, row, column] * multiplier[c] + bias[c] - 3 * y[c, row, column])
        assert result == min(
            max(ROUND[rounding](Fraction(exact, 2 ** int(shift[c]))), -9000), 30000
        )


def pairs(least, most):
    return st.tuples(st.integers(least, most), st.integers(least, most))


@given(st.integers(1, 70), pairs(1, 8), pairs(1, 4), pairs(1, 3), pairs(0, 2), st.booleans())
def test_pooling_equals_torch(channels, size, kernel, stride, padding, is_max):
    assume(all(2 * p <= k <= s + 2 * p for s, k, p in zip(size, kernel, padding, strict=True)))
    x = RNG(0).integers(-(2**15), 2**15, (channels, *size))
    image = torch.tensor(x).double()
    if is_max:
        expected = functional.max_pool2d(image, kernel, stride, padding)
    else:
        expected = functional.avg_pool2d(image, kernel, stride, padding, divisor_override=1)
    program = Assembler(SMALL)
    source, results = program.tensor(*x.shape), program.tensor(*expected.shape, wide=not is_max)
    operation = Operation.MAX if is_max else Operation.SUM
    add_pool(program, source, Finish(results), operation, kernel, stride, before=padding)
    assert np.array_equal(run(program, [(source, x)], results, latency=3)[0], expected)


def test_the_largest_window_does_not_wrap():
    program = Assembler(SMALL)
    source, results = program.tensor(1, 256, 256), program.tensor(1, 1, 1, wide=True)
    add_pool(program, source, Finish(results), kernel=(256, 256))
    assert run(program, [(source, -(2**15))], results, latency=1)[0] == -(2**31)
    with pytest.raises(ValueError, match="257 × 256 pixels; the engine pools at most 65,536"):
        add_pool(program, source, Finish(results), kernel=(257, 256))
    with pytest.raises(ValueError, match="span 70,256 rows or columns"):
        add_pool(program, source, Finish(source), kernel=(2, 1), dilation=(70_000, 1))


@pytest.mark.parametrize(("work", "share"), [("scale", 0.9), ("add", 0.8), ("pool", 0.9)])
def test_passes_with_no_chip_keep_the_bus_busy(work, share):
    program, side = Assembler(SMALL), 16 if work == "pool" else 32
    x, y = program.tensor(64, 32, 32), program.tensor(64, 32, 32)
    results = program.tensor(64, side, side)
    finish = Finish(results, encode_scales([3] * 64, 2), shortcut=y if work == "add" else None)
    window = (32 // side,) * 2
    add_pool(program, x, finish, Operation.MAX, window, window)
    _, outcome = run(program, [(x, 5), (y, 7)], results)
    assert outcome.bytes_read / 8 / outcome.cycles > share


def test_bit_planes_add_up():
    rng, worths = RNG(0), [1, 2, 4, 8, 16, 32, 64, 127]
    x = rng.integers(-2048, 2048, (6, 5, 4))
    planes = [Plane(rng.choice([-1, 1], (9, 6, 3, 3)), worth) for worth in worths]
    weights = sum(signs * worth for signs, worth in planes)
    expected = functional.conv2d(
        torch.tensor(x).double(), torch.tensor(weights).double(), padding=1
    )
    shape = LayerShape.from_arguments((1, *x.shape), weights.shape, padding=1)
    program = Assembler(SMALL)
    source, results = program.tensor(*x.shape), program.tensor(9, 5, 4, wide=True)
    add_convolution(program, shape, planes, source, Finish(results))
    assert np.array_equal(run(program, [(source, x)], results)[0], expected)


def test_a_sum_that_could_wrap_is_refused_by_name():
    def add(channels):
        program, shape = Assembler(SMALL), (1, channels, 1, 1)
        finish = Finish(program.tensor(1, 1, 1, wide=True))
        planes = [Plane(np.ones(shape, np.int8), 128)] * 2
        source = program.tensor(*shape[1:])
        layer = LayerShape.from_arguments(shape, shape)
        add_convolution(program, layer, planes, source, finish, name="conv7")
        return run(program, [(source, -2048)], finish.destination)[0]

    assert add(4095) == -2048 * 256 * 4095
    with pytest.raises(ValueError, match="a sum of conv7 could reach 2,147,483,648"):
        add(4096)


@pytest.mark.parametrize(
    ("chip", "size", "cause"),
    [(Chip(8), 256, Cause.OTHER_CHIP), (SMALL, 192, Cause.OUTSIDE_WINDOW)],
)
def test_the_model_and_the_rtl_refuse_alike(chip, size, cause):
    program = Assembler(chip)
    add_pool(program, program.tensor(3, 2, 2), Finish(program.tensor(3, 2, 2)))
    memory = program.link().loaded()[:size]
    with pytest.raises(ProgramError, match="descriptor 0") as refusal:
        list(run_program(memory.copy(), SMALL))
    assert refusal.value.cause == engine_runner_for(SMALL).run(memory).cause == cause


@given(st.lists(st.tuples(st.integers(1, 500), st.integers(0, 9), st.integers(0, 3)), max_size=12))
def test_buffers_that_are_needed_at_once_never_overlap(buffers):
    needs = {n: Need(size, first, first + more) for n, (size, first, more) in enumerate(buffers)}
    addresses = plan_memory(needs, 128)
    for time in range(13):
        live = [n for n, need in needs.items() if need.first <= time <= need.last]
        used = [byte for n in live for byte in range(addresses[n], addresses[n] + needs[n].size)]
        assert len(used) == len(set(used))
    assert all(address >= 128 and address % 64 == 0 for address in addresses.values())


def test_a_dead_buffer_gives_up_its_space():
    chain = {n: Need(640, n, n + 1) for n in range(6)}
    assert set(plan_memory(chain, 0).values()) == {0, 640}
