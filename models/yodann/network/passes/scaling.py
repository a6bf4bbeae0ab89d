"""Chooses the powers of two that fit a layer in paper mode into the chip's formats."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.network.graph import Graph, Values
from yodann.network.graph.chip_node import ChipNode, Scaling, WeightedNode
from yodann.network.graph.lattice import Floats, common_steps, fitting
from yodann.network.runtime.batches import cut_batches
from yodann.network.runtime.calls import chip_layer, finite_input
from yodann.network.runtime.float_step import run_float
from yodann.network.runtime.lowering import Lowered
from yodann.network.runtime.paper_step import rounded_codes
from yodann.network.runtime.program import Program
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_CODE, ONE, WORD_BITS
from yodann.tiling.conv import group_sums
from yodann.tiling.plan import stage_channels

_SUM_HEADROOM = 1.25  # for inputs beyond the calibration set
_MOST_SIZES = 2**14  # of quantised values: rounding may spell each multiple in several ways
_MOST_GROUPS = 256  # whose rounding leaves a total of twelve bits enough of them


def choose_scales(graph: Graph, inputs: NDArray[Any], chip: Chip, batch_size: int) -> Graph:
    """Gives each layer in paper mode the scaling that fits its values for these inputs."""
    seen = {layer.output: _Ranges() for layer in graph.chip_nodes if layer.mode == "paper"}
    if not seen:
        return graph

    def observe(layer: WeightedNode, runs: list[Values]) -> None:
        if isinstance(layer, ChipNode) and layer.output in seen:
            lowered = finite_input(layer, runs)
            seen[layer.output].observe_inputs(lowered.images)
            seen[layer.output].observe_sums(layer, lowered, chip)
        run_float(layer, runs)

    program = Program(graph)
    for batches, _ in cut_batches(inputs, graph.input, batch_size):
        program.run(batches, observe)
    nodes = (
        replace(node, scaling=_scaling(node, seen[node.output]))
        if isinstance(node, ChipNode) and node.output in seen
        else node
        for node in graph.nodes
    )
    return replace(graph, nodes=tuple(nodes))


@dataclass
class _Ranges:
    """What calibration has seen at one layer."""

    low: float = 0.0
    high: float = 0.0
    exact_from: float = -math.inf  # the least exponent that makes every input a whole number
    # The largest magnitudes of one channel group's sum and of the whole sum:
    group_sum: float = 0.0
    whole_sum: float = 0.0
    sizes: Floats | None = field(default_factory=lambda: np.zeros(1, np.float16))  # while few
    groups: int = 1

    def observe_inputs(self, values: Floats) -> None:
        if self.sizes is not None:
            sizes = np.union1d(self.sizes, np.abs(values))
            self.sizes = sizes if len(sizes) <= _MOST_SIZES else None
        self.low = min(self.low, float(values.min()))
        self.high = max(self.high, float(values.max()))
        scaled = np.ldexp(values, self.exponent, dtype=float)
        if not np.array_equal(scaled, np.rint(scaled)):
            self.exact_from = math.inf
        elif bits := int(np.bitwise_or.reduce(scaled.astype(np.int16), axis=None)):
            spare = (bits & -bits).bit_length() - 1  # the low bits that are 0 in every input
            self.exact_from = max(self.exact_from, self.exponent - spare)

    def observe_sums(self, layer: ChipNode, lowered: Lowered, chip: Chip) -> None:
        codes, _ = rounded_codes(lowered.images, self.exponent)
        call, groups = chip_layer(layer, lowered.shape, codes), stage_channels(lowered.shape, chip)
        self.groups, unit, whole = len(groups), 2.0**-self.exponent, np.zeros(1)
        for channels in groups:
            sums = group_sums(call, channels)
            whole = whole + sums
            self.group_sum = max(self.group_sum, np.abs(sums).max() * unit)
        self.whole_sum = max(self.whole_sum, np.abs(whole).max() * unit)

    @property
    def exponent(self) -> int:
        """The largest that keeps every input, times two to that power, within twelve bits."""
        if self.low == self.high == 0:
            return 0
        return int(min(fitting(self.high, MAX_CODE), fitting(self.low, -MIN_CODE)))

    @cached_property
    def step(self) -> float:
        """The step of inputs that are quantised, but not to a power of two; or else 0."""
        if self.sizes is None or self.exact_from <= self.exponent:
            return 0.0
        return float(common_steps(self.sizes[None], -MIN_CODE)[0])


def _scaling(layer: ChipNode, ranges: _Ranges) -> Scaling:
    """The chip applies the gain and the offset, and the host shifts each channel's total.

    A smaller input exponent rounds the inputs more, and leaves more bits for the scale. This takes
    the one with the least expected error among those that keep every sum within Q7.9.
    """
    gain, offset = layer.plane_gain, layer.offset
    groups, products = ranges.groups, layer.weights[0].size
    if step := ranges.step:  # counted in it, the inputs are whole numbers
        low, high = round(ranges.low / step), round(ranges.high / step)
        ranges = _Ranges(low, high, 0, ranges.group_sum / step, ranges.whole_sum / step)
        gain = gain * step
    saturates = groups <= _MOST_GROUPS
    added = groups if saturates else 1  # results that must fit Q2.9 together, each rounded down
    largest_sum = max(ranges.group_sum, ranges.whole_sum) if saturates else ranges.group_sum
    peak = np.abs(gain) * largest_sum * _SUM_HEADROOM + np.abs(offset)
    finest = min(ranges.exponent, int(fitting(ranges.group_sum * _SUM_HEADROOM, MAX_ACC)))

    def candidate(exponent: int) -> tuple[float, Scaling]:
        per_code = np.ldexp(gain, -exponent) * ONE
        shift = np.minimum(fitting(peak, MAX_CODE - added), fitting(per_code, MAX_CODE))
        unit = np.ldexp(1.0, -shift)
        scale, bias = np.rint(per_code / unit), np.rint(offset / unit)
        input_step = 0.0 if exponent >= ranges.exact_from else 2.0**-exponent
        variance = (
            (gain * input_step) ** 2 * products / 12
            + (np.ldexp(scale * unit - per_code, exponent) / ONE * ranges.whole_sum / 4) ** 2
            + unit**2 * groups / 12
        )
        error = float(np.sum(variance[peak > 0] / peak[peak > 0] ** 2))
        codes = scale.astype(np.int16), bias.astype(np.int16)
        return error, Scaling(step or 1.0, exponent, *codes, unit, saturates)

    candidates = map(candidate, range(finest, finest - WORD_BITS, -1))
    return min(candidates, key=lambda pair: pair[0])[1]
