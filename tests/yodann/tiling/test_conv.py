from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from torch.nn import functional

from support import DENSE, SMALL
from yodann import Chip, conv2d
from yodann.cycles import Cost, job_cost
from yodann.tiling.layer import Axis, Layer, LayerShape
from yodann.tiling.plan import plan_layer
from yodann.tiling.splitting import Grid
from yodann.tiling.stripes import cut_axis, span_counts

RNG = np.random.default_rng


def operands(image, filters, seed=0):
    rng = RNG(seed)
    x, weight = rng.integers(-2048, 2048, image), rng.choice([-1, 1], filters)
    return x, weight, rng.integers(-40, 40, filters[0]), rng.integers(-900, 900, filters[0])


def torch_layer(x, weight, scale, bias, padding, mode, channels, **options):
    """The two modes as the documentation defines them, in double precision."""
    (top, bottom), (left, right) = padding
    x = functional.pad(torch.tensor(x).double(), (left, right, top, bottom))
    scale, bias = (torch.tensor(values)[:, None, None] for values in (scale, bias))

    def sums(first, count):
        only = torch.zeros(weight.shape).double()
        only[:, first : first + count] = torch.tensor(weight[:, first : first + count])
        return functional.conv2d(x, only, **options).long()

    if mode == "exact":
        return ((sums(0, weight.shape[1]) * scale + bias * 512) >> 9).clamp(-2048, 2047)
    results = [
        (sums(first, channels).clamp(-65536, 65535) * scale + (0 if first else bias * 512)) >> 9
        for first in range(0, weight.shape[1], channels)
    ]
    return sum(result.clamp(-2048, 2047) for result in results).clamp(-2048, 2047)


def check(image, filters, padding=((0, 0), (0, 0)), mode="exact", chip=SMALL, **options):
    arrays = operands(image, filters)
    group = chip.channels * (2 if chip.dense and max(filters[2:]) <= 3 else 1)
    expected = torch_layer(*arrays, padding, mode, group, **options).numpy()
    options |= {"padding": padding, "mode": mode}
    assert np.array_equal(conv2d(*arrays, backend="model", chip=chip, **options), expected)
    y, cycles = conv2d(*arrays, chip=chip, return_cycles=True, **options)
    assert np.array_equal(y, expected)
    plan = plan_layer(LayerShape.from_arguments(image, filters, **options), chip)
    assert cycles == plan.cost.cycles
    layer = Layer.from_arguments(*arrays, **options)
    jobs = (job for batch in plan.batches() for job in batch.jobs(layer))
    assert replace(sum((job_cost(job.header) for job in jobs), Cost()), cycles=cycles) == plan.cost
    return plan


def pairs(least, most):
    return st.tuples(st.integers(least, most), st.integers(least, most))


@settings(max_examples=200)
@given(
    images=st.integers(1, 2),
    channels=pairs(1, 9),
    groups=st.sampled_from([1, 1, 2, 3]),
    size=pairs(1, 14),
    kernel=pairs(1, 4) | pairs(1, 12),
    padding=st.tuples(pairs(0, 9), pairs(0, 9)),
    stride=st.just((1, 1)) | pairs(1, 5),
    dilation=st.just((1, 1)) | pairs(1, 4),
    mode=st.sampled_from(["exact", "paper"]),
    chip=st.sampled_from([SMALL, DENSE]),
)
def test_any_layer_equals_torch(
    images, channels, groups, size, kernel, padding, stride, dilation, mode, chip
):
    for axis in (0, 1):
        assume(size[axis] + sum(padding[axis]) > (kernel[axis] - 1) * dilation[axis])
    image, filters = (
        (images, channels[0] * groups, *size),
        (channels[1] * groups, channels[0], *kernel),
    )
    check(image, filters, padding, mode, chip, stride=stride, dilation=dilation, groups=groups)


@given(
    images=st.integers(1, 4),
    channels=st.tuples(st.integers(5, 120), st.integers(5, 40)),
    size=pairs(1, 5),
    kernel=st.just((1, 1)) | pairs(1, 3),
    padding=pairs(0, 2),
    stride=st.integers(1, 2),
)
def test_wide_layers_give_the_same_sums_on_both_chips(
    images, channels, size, kernel, padding, stride
):
    assume(all(side + sum(padding) >= taps for side, taps in zip(size, kernel, strict=True)))
    image, filters = (images, channels[0], *size), (*channels[::-1], *kernel)
    for chip in SMALL, DENSE:
        check(image, filters, (padding, padding), chip=chip, stride=stride)


@pytest.mark.parametrize(
    ("image", "filters", "chip", "fold", "jobs"),
    [
        ((3, 19, 6, 5), (8, 19, 1, 1), SMALL, (5, 1), 1),  # rows abreast; a channel of zeros
        ((3, 24, 1, 1), (16, 24, 1, 1), DENSE, (3, 1), 1),  # a batch of a fully connected layer
        ((1, 100, 1, 1), (8, 100, 1, 1), SMALL, (5, 5), 1),
        ((1, 20, 3, 30), (8, 20, 1, 3), SMALL, (5, 1), 3),
        ((1, 20, 30, 3), (8, 20, 3, 1), SMALL, (1, 5), 3),
        ((1, 8, 5, 1500), (8, 8, 1, 1), SMALL, (2, 1), 3),  # two rows abreast, and a last alone
        ((1, 8, 2, 4100), (8, 8, 1, 1), SMALL, (2, 1), 4),  # wider than a job
    ],
)
def test_channels_fold_into_the_kernel(image, filters, chip, fold, jobs):
    plan = check(image, filters, chip=chip)
    assert [stacking.fold for stacking in plan.stages[0].stackings] == [fold]
    assert plan.cost.jobs == jobs
    assert plan.cost.words_out == 2 * np.prod(plan.stages[0].shape.output_shape)  # one sum each


@pytest.mark.parametrize("chip", [Chip(), Chip(dense=True)])
def test_a_folded_layer_is_as_fast_as_its_input_stream(chip):
    shape = LayerShape.from_arguments((1, 256, 56, 56), (128, 256, 1, 1))
    streamed = 256 * 56 * 56 * 128 // chip.max_outputs(1, 1)
    assert streamed < plan_layer(shape, chip).cost.cycles < 1.01 * streamed


@pytest.mark.parametrize(
    ("chip", "mode", "outputs", "sizes"),
    [
        (Chip(), "exact", 70, [36, 34]),
        (Chip(), "paper", 70, [64, 6]),
        (Chip(dense=True), "paper", 192, [96, 96]),
    ],
)
def test_blocks_of_outputs_are_evened_out_but_for_the_papers(chip, mode, outputs, sizes):
    shape = LayerShape.from_arguments((1, 32, 30, 30), (outputs, 32, 3, 3), mode=mode)
    assert [batch.tiling.filter_shape[0] for batch in plan_layer(shape, chip).batches()] == sizes


@pytest.mark.parametrize("mode", ["exact", "paper"])
@pytest.mark.parametrize(
    ("image", "filters", "options"),
    [
        ((1, 4, 600, 3), (2, 4, 7, 3), {"padding": ((3, 3), (1, 1))}),  # stripes
        ((1, 4, 1100, 3), (2, 4, 3, 3), {"stride": 3, "dilation": (2, 1)}),
        ((1, 1, 2, 9000), (2, 1, 2, 5), {"padding": ((0, 0), (2, 2))}),  # wider than a job
        ((1, 2, 3, 3), (1, 2, 3, 3), {"padding": ((300, 0), (0, 20))}),  # stripes of padding alone
        ((5000, 1, 1, 1), (1, 1, 1, 1), {}),  # more jobs than a batch takes
        ((1, 70, 34, 4), (70, 70, 3, 3), {"chip": Chip()}),
        ((1, 9, 400, 3), (17, 9, 3, 3), {"chip": DENSE}),  # deeper columns
        ((1, 1, 1100, 2), (2, 1, 2, 2), {"chip": DENSE}),
        ((1, 5, 16, 9), (3, 5, 14, 7), {"chip": Chip(2, multi_kernel=False)}),
    ],
)
def test_layers_past_each_limit(image, filters, options, mode):
    check(image, filters, mode=mode, **options)


@pytest.mark.parametrize("side", [9, 11, 13])
def test_the_papers_split_of_a_large_kernel(side):
    plan = check((2, 12, 15, 14), (4, 6, side, side), ((5, 5), (1, 0)), "paper", groups=2)
    large, small = (side // 2 + 1,) * 2, (side // 2,) * 2
    assert [part.shape for part in plan.stages[0].split.parts] == [large, large, small, small]


def test_alexnets_first_layer_takes_under_two_million_cycles():
    plan = check((1, 3, 224, 224), (96, 3, 11, 11), ((2, 2), (2, 2)), chip=Chip(), stride=4)
    assert plan.cost.cycles < 2_000_000


@given(
    size=st.integers(1, 300),
    kernel=st.integers(1, 7),
    padding=pairs(0, 40),
    steps=pairs(1, 3),
    most=st.integers(7, 20),
)
def test_stripes_are_counted_as_they_are_cut(size, kernel, padding, steps, most):
    axis = Axis(size, kernel, steps[0], steps[1], padding)
    assume(axis.outputs > 0)
    cut = Grid(axis), kernel, (0, 0), most
    spans = cut_axis(*cut)
    assert sorted(i for span in spans for i in span.outputs) == list(range(axis.outputs))
    assert all(len(s.outputs) == s.streamed + sum(s.padding) - kernel + 1 for s in spans)
    assert span_counts(*cut) == Counter((span.streamed, span.padding) for span in spans)


def test_a_batch_loads_its_filters_once():
    one, eight = (check((n, 4, 5, 5), (8, 4, 3, 3), mode="paper").cost for n in (1, 8))
    assert eight.load_cycles == one.load_cycles + 7 * 7  # seven more headers


def test_only_paper_mode_clamps_to_q7_9():
    x, weight = np.full((4, 7, 7), 2000), np.ones((1, 4, 7, 7))
    assert conv2d(x, weight, 1, chip=SMALL).item() == 392_000 // 512
    assert conv2d(x, weight, 1, mode="paper", chip=SMALL).item() == 127


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("padding", ["same", "valid", 2, (1, 3)])
def test_torchs_spellings_and_tensors(padding):
    x, weight = (torch.tensor(a) for a in operands((2, 6, 7), (3, 2, 2, 4))[:2])
    x //= 16
    y = conv2d(x, weight.float(), padding=padding, dilation=(3, 1), chip=SMALL)
    assert torch.equal(y, functional.conv2d(x, weight, padding=padding, dilation=(3, 1)))


def test_an_empty_batch_and_untouched_inputs():
    arrays = [a.astype(np.int16) for a in operands((1, 2, 4, 4), (3, 2, 3, 3))]
    for array in arrays:
        array.flags.writeable = False
    assert conv2d(*arrays, chip=SMALL).shape == (1, 3, 2, 2)
    assert conv2d(arrays[0][:0], arrays[1], chip=SMALL).shape == (0, 3, 2, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": np.full((2, 4, 4), 0.5)}, "x holds 0.5"),
        ({"x": np.full((2, 4, 4), np.nan)}, "x holds nan"),
        ({"x": np.full((2, 4, 4), 2048)}, "x holds 2048"),
        ({"x": np.zeros((4, 4))}, r"x has shape \(4, 4\)"),
        ({"x": np.zeros((3, 4, 4))}, "x has 3 channels; weight takes 2"),
        ({"x": "pixels"}, "x has type"),
        ({"weight": np.zeros((2, 2, 3, 3))}, "weight holds 0.0"),
        ({"weight": np.ones((2, 2, 5, 3))}, "height 4 with padding 0 gives no output"),
        ({"scale": [1, 2, 3]}, "scale has shape"),
        ({"stride": 0}, "stride is 0"),
        ({"stride": 1.5}, "stride is 1.5"),
        ({"stride": 2, "padding": "same"}, "'same' needs stride 1"),
        ({"padding": "full"}, "padding is 'full'"),
        ({"padding": (1, 2, 3, 4)}, r"padding is \(1, 2, 3, 4\)"),
        ({"padding": 10**6}, "one call gives at most"),
        ({"padding": 10**5, "stride": 10**5}, "the input with padding has shape"),
        ({"x": np.broadcast_to(0, (2, 10**6, 10**6))}, "one call gives at most"),
        ({"stride": 10**30, "backend": "model"}, "the stride is 1,000,.*limit is 16,777,216"),
        ({"groups": 3}, "groups is 3"),
        ({"mode": "fast"}, "mode is 'fast'"),
        ({"backend": "gpu"}, "backend is 'gpu'"),
        ({"chip": 4, "backend": "model"}, "it must be a Chip"),
        ({"scale": 1.0}, "to_q29"),
        ({"x": iter([])}, "x is a list_iterator"),
        ({"chip": Chip(2, multi_kernel=False)}, "MultiKernel = 0"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        conv2d(**{"x": np.zeros((2, 4, 4)), "weight": np.ones((2, 2, 3, 3))} | options)
