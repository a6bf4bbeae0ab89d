"""`conv2d(backend="engine")` gives the bits of the other backends, in about the chip's cycles."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks import engine_layers
from benchmarks.speed.workload import random_layer
from support import DENSE, SMALL, first_is_quick
from yodann import Chip, conv2d
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import plan_layer


def check(image, filters, chip=SMALL, **options):
    arguments = random_layer(image, filters)
    actual = conv2d(*arguments, backend="engine", chip=chip, **options)
    assert np.array_equal(actual, conv2d(*arguments, backend="model", chip=chip, **options))


def pairs(least, most):
    return st.tuples(st.integers(least, most), st.integers(least, most))


@pytest.mark.parametrize("chip", first_is_quick([SMALL, DENSE]), ids=str)
@settings(max_examples=100)
@given(
    images=st.integers(0, 2),
    channels=st.tuples(st.integers(1, 5) | st.sampled_from([8, 12, 20, 33]), st.integers(1, 18)),
    groups=st.sampled_from([1, 1, 2]),
    size=pairs(1, 12),
    kernel=pairs(1, 2) | pairs(1, 4) | pairs(1, 9),
    padding=st.tuples(pairs(0, 4), pairs(0, 4)),
    stride=st.just((1, 1)) | pairs(1, 3),
    dilation=st.just((1, 1)) | pairs(1, 3),
)
def test_any_layer(chip, images, channels, groups, size, kernel, padding, stride, dilation):
    for axis in (0, 1):
        assume(size[axis] + sum(padding[axis]) > (kernel[axis] - 1) * dilation[axis])
    image = (images, channels[0] * groups, *size)
    filters = (channels[1] * groups, channels[0], *kernel)
    check(image, filters, chip, padding=padding, stride=stride, dilation=dilation, groups=groups)


@pytest.mark.parametrize(
    ("image", "filters", "fold"),
    [
        ((1, 20, 6, 5), (8, 20, 1, 1), (5, 1)),  # rows abreast
        ((1, 100, 1, 1), (8, 100, 1, 1), (5, 5)),
        ((1, 20, 30, 3), (8, 20, 3, 1), (1, 5)),
        ((1, 8, 5, 1500), (8, 8, 1, 1), (2, 1)),  # two rows abreast, and a last alone
        ((1, 19, 6, 5), (8, 19, 1, 1), (1, 1)),  # a fold would need a channel of filler
        ((1, 4, 300, 3), (3, 4, 3, 3), (1, 1)),  # two stripes, which keep the filters
    ],
)
def test_folds_and_stripes(image, filters, fold):
    check(image, filters)
    plan = plan_layer(LayerShape.from_arguments(image, filters), SMALL, strided=True)
    assert [stacking.fold for stacking in plan.stages[0].stackings] == [fold]


def test_an_image_wider_than_the_engine_counts():
    check((1, 1, 1, 140_000), (1, 1, 1, 3), stride=(1, 40), padding=(0, 50))
    check((1, 20, 140_000, 1), (8, 20, 1, 1), stride=(400, 1), padding=(50, 0))
    check((1, 1, 1, 80_000), (1, 1, 1, 3), dilation=(1, 40_000), padding=(0, 1))


def test_an_executor_runs_the_images():
    with ThreadPoolExecutor(1) as pool:
        check((3, 2, 4, 4), (2, 2, 3, 3), executor=pool)


@pytest.mark.parametrize("stride", [1, 2])
def test_the_engine_adds_few_cycles(stride):
    shape = LayerShape.from_arguments((1, 16, 48, 48), (16, 16, 3, 3), stride, 1)
    figures = engine_layers.measure(shape, SMALL, (20,))
    assert 1 < figures["cycles"][20] / figures["chip_cycles"] < engine_layers.TARGET


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "paper"}, "only in mode 'exact'"),
        ({"chip": Chip(4, multi_kernel=False)}, "takes only what splits into 7×7"),
        ({"backend": "Engine"}, "'rtl', 'model' or 'engine'"),
    ],
)
def test_what_it_cannot_run_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        conv2d(*random_layer((1, 1, 9, 9), (1, 1, 3, 3)), **{"backend": "engine"} | options)
