"""Ways to turn any kernel into dense kernels that the chip takes.

Along one axis, output i reads position i·stride + a·dilation for each tap a. Take every
(stride / g)-th tap and every (dilation / g)-th output, where g is the greatest common divisor of
the two, and both advance by the same step. That is a plain convolution of a subsampled image, so a
stride or a dilation splits into *phases*, with no product wasted.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from yodann.chip import MAX_KERNEL, Chip
from yodann.system.blocks import blocks
from yodann.tiling.layer import Axis, LayerShape


@dataclass(frozen=True)
class Part:
    """Some of a kernel's rows and columns, which the chip takes as one dense kernel."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)


@dataclass(frozen=True)
class Split:
    """Parts whose convolutions add up to the kernel's."""

    parts: tuple[Part, ...]
    # The chip also computes the outputs that the stride skips, and the host drops them.
    dense: bool = False
    # The first two parts share the centre tap. It is +1 in the second, and the host subtracts that.
    shared_centre: bool = False


@dataclass(frozen=True)
class Grid:
    """How one axis of a layer maps onto plain convolutions."""

    axis: Axis
    dense: bool = False

    @property
    def stride(self) -> int:
        """The distance in the image between the outputs that the chip computes."""
        return math.gcd(self.axis.stride, self.axis.dilation) if self.dense else self.axis.stride

    @property
    def step(self) -> int:
        """The distance between the image positions that the chip sees as neighbours."""
        return math.lcm(self.stride, self.axis.dilation)

    def output_phases(self) -> list[range]:
        """The computed outputs, in sets that are each one plain convolution."""
        count = (self.axis.outputs - 1) * self.axis.stride // self.stride + 1
        return _phases(count, self.step // self.stride)

    def tap_runs(self, longest: int) -> list[range]:
        """The kernel's taps, in dense runs."""
        phases = _phases(self.axis.kernel, self.step // self.axis.dilation)
        return [run for taps in phases for run in blocks(taps, longest)]

    def position(self, output: int, tap: int) -> int:
        """Where in the image a computed output's tap falls; outside it, on padding."""
        return output * self.stride + tap * self.axis.dilation - self.axis.padding[0]

    def wanted(self, outputs: range) -> tuple[slice, slice]:
        """Which of these computed outputs the layer has, and where they go in it."""
        every = self.axis.stride // self.stride
        first = next((i for i, output in enumerate(outputs) if output % every == 0), len(outputs))
        kept = outputs[first::every]
        start = kept.start // every
        in_layer = slice(start, start + len(kept) * outputs.step, outputs.step)
        return slice(first, None, every), in_layer


def _phases(count: int, step: int) -> list[range]:
    return [range(first, count, step) for first in range(min(step, count))]


def possible_splits(shape: LayerShape, chip: Chip, with_host: bool = True) -> list[Split]:
    """The splits that the layer's mode allows and the chip can run, with the host's help or not."""

    def runnable(splits: Iterator[Split]) -> list[Split]:
        return [
            split
            for split in dict.fromkeys(splits)
            if all(side in chip.kernel_sides for part in split.parts for side in part.shape)
            and (with_host or not (split.dense or split.shared_centre))
        ]

    if shape.mode == "paper" and (splits := runnable(_paper_splits(shape))):
        return splits
    cuts = itertools.product(_ways_to_cut(shape.rows), _ways_to_cut(shape.columns))
    regular = (Split(_parts(rows, columns)) for rows, columns in cuts)
    if splits := runnable(itertools.chain(_paper_splits(shape), regular)):
        return splits
    raise ValueError(
        f"the kernel is {shape.rows.kernel}×{shape.columns.kernel}; with no zero weight to pad it, "
        f"a chip with MultiKernel = 0 takes only what splits into {MAX_KERNEL}×{MAX_KERNEL} parts"
    )


def _ways_to_cut(axis: Axis) -> list[tuple[range, ...]]:
    """Each distinct way to cut the kernel's taps into dense runs, with the longest runs first."""
    ways = (tuple(Grid(axis).tap_runs(longest)) for longest in range(MAX_KERNEL, 0, -1))
    return list(dict.fromkeys(ways))


def _parts(rows: Iterable[range], columns: Iterable[range]) -> tuple[Part, ...]:
    return tuple(itertools.starmap(Part, itertools.product(rows, columns)))


def _paper_splits(shape: LayerShape) -> Iterator[Split]:
    """The kernel whole; or, as for the paper's 11×11, two large and two small squares."""
    for dense in (False, True):
        runs = (Grid(axis, dense).tap_runs(MAX_KERNEL) for axis in (shape.rows, shape.columns))
        if len(parts := _parts(*runs)) == 1:
            yield Split(parts, dense)
            return
    side = shape.rows.kernel
    unit_strides = shape.rows.stride == shape.columns.stride == 1
    if unit_strides and side == shape.columns.kernel and side % 2 and side < 2 * MAX_KERNEL:
        taps, centre = range(side), side // 2
        large = Part(taps[: centre + 1], taps[: centre + 1]), Part(taps[centre:], taps[centre:])
        small = Part(taps[:centre], taps[centre + 1 :]), Part(taps[centre + 1 :], taps[:centre])
        yield Split((*large, *small), shared_centre=True)
