"""A layer in paper mode, in which the chip scales the sum of each group of input channels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from yodann import reference
from yodann.chip import Chip
from yodann.network.graph.chip_node import ChipNode, Scaling
from yodann.network.graph.lattice import Floats
from yodann.network.runtime.calls import Caller
from yodann.network.runtime.float_step import write_scaled
from yodann.network.runtime.lowering import Lowered
from yodann.q29 import MAX_CODE, MIN_CODE, ONE, Codes
from yodann.tiling.conv import group_sums
from yodann.tiling.layer import Layer
from yodann.tiling.plan import stage_channels


def run_in_paper_mode(
    node: ChipNode, scaling: Scaling, lowered: Lowered, caller: Caller, outputs: Floats
) -> None:
    """Fills `outputs`."""
    chip, counts = caller.backend.chip, caller.usage.saturations
    codes, clamped = rounded_codes(lowered.images, scaling.exponent, scaling.step)
    caller.usage.input_exponent = scaling.exponent
    counts["inputs"] += clamped
    for images, layer, added in caller.totals(node, lowered.shape, [codes]):
        _count_saturations(layer, chip, counts)
        totals = added + _expected_loss(layer, chip)
        results = reference.saturate_results(totals) if scaling.saturates else totals
        counts["results"] += int(np.count_nonzero(results != totals))
        write_scaled(outputs[images], results, scaling.unit, np.zeros_like(scaling.unit))


def rounded_codes(images: Floats, exponent: int, step: float = 1.0) -> tuple[Codes, int]:
    """The nearest codes at one scale for all inputs, and how many of them were clamped."""
    images = images if step == 1 else images / np.float64(step)
    with np.errstate(over="ignore"):
        nearest = np.rint(np.ldexp(images, exponent, dtype=np.promote_types(images.dtype, "f4")))
    codes = np.clip(nearest, MIN_CODE, MAX_CODE)
    return codes.astype(np.int16), int(np.count_nonzero(codes != nearest))


def _count_saturations(layer: Layer, chip: Chip, counts: dict[str, int]) -> None:
    """With the model, since the chip does not say when it clamps."""
    for channels in stage_channels(layer.shape, chip):
        sums = group_sums(layer, channels)
        acc = reference.saturate_sums(sums)
        results = reference.scale_and_bias(acc, layer.scale, layer.bias_for(channels))
        counts["sums"] += int(np.count_nonzero(acc != sums))
        counts["results"] += int(np.count_nonzero(reference.saturate_results(results) != results))


def _expected_loss(layer: Layer, chip: Chip) -> Codes:
    """What the chip takes from each total on average, as it rounds each group's result down.

    That is half a step for a group of arbitrary pixels, and nothing for one whose scaled sum is
    whole, as with zeros or ±1. The pixels and the scale tell which, whatever the weights' signs.
    """
    shape = layer.shape
    grain, odd = _low_bits(layer, [group.start for group in stage_channels(shape, chip)])
    loss = np.zeros(shape.output_shape, np.int64)
    scale_grains = np.gcd(layer.scale.astype(int), ONE)
    for scale_grain in np.unique(scale_grains):
        share = np.minimum(grain * (scale_grain / ONE), 1)  # of a step, in which the result moves
        by_group = np.where(odd, np.where(share < 1, 0.5, 0.0), (1 - np.minimum(2 * share, 1)) / 2)
        outputs = np.flatnonzero(scale_grains == scale_grain)
        loss[:, outputs] = np.rint(by_group.sum(axis=2))[:, outputs // shape.group_outputs]
    return loss


def _low_bits(layer: Layer, starts: list[int]) -> tuple[Codes, Codes]:
    """A power of two of which each sum is a multiple, and whether it is an odd multiple.

    Both are by image, group of the convolution, group of channels, row and column.
    """
    shape, rows, columns = layer.shape, layer.shape.rows, layer.shape.columns
    pixels = layer.pixels.reshape(shape.images, shape.groups, -1, rows.size, columns.size)

    def over_each_sum(operation: np.ufunc) -> Codes:
        by_pixel = np.pad(
            operation.reduceat(pixels, starts, axis=2), [(0, 0)] * 3 + [*shape.padding]
        )
        windows = sliding_window_view(by_pixel, (rows.extent, columns.extent), axis=(3, 4))
        taps = windows[
            ..., :: rows.stride, :: columns.stride, :: rows.dilation, :: columns.dilation
        ]
        return np.asarray(operation.reduce(taps, axis=(5, 6)))

    grain = np.gcd(over_each_sum(np.bitwise_or), ONE)
    return grain, over_each_sum(np.bitwise_xor) & grain
