"""Chooses what each buffer's integers are worth, and so each step's arithmetic.

A quantiser's results have its own step. Other values are kept whole if they lie on equal steps that
fit their bits, and are otherwise rounded to a scale that the calibration inputs choose.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.engine.descriptor import Operation, Rounding, signed_range
from yodann.network.building.chains import (
    Clip,
    Line,
    around_quantiser,
    grid_of,
    is_whole,
    line_of,
)
from yodann.network.building.edges import Totals, match_quantiser
from yodann.network.building.execution import Memory, batches, run_in_floats
from yodann.network.building.fixed_point import LARGEST_GAIN, LARGEST_OFFSET, fixed_point
from yodann.network.building.steps import Arithmetic, Coding, Convolution, Formula, Step, StepGraph
from yodann.network.building.windows import Buffer
from yodann.network.graph.lattice import Floats, common_steps, fitting
from yodann.q29 import MAX_CODE
from yodann.tiling.descriptors import largest_pixel_for

HEADROOM = 2  # times the largest value in calibration

_HALFWORD, _WIDE = signed_range(16)[1], signed_range(32)[1]
_MOST_PARTS = 255  # into which a common step may cut the largest gain

Codings = dict[Buffer, Coding]


def choose_scales(graph: StepGraph, inputs: NDArray[Any]) -> StepGraph:
    peaks = _peaks(graph, inputs)
    codings = {graph.input.buffer: _input_coding(graph, inputs)}
    last_writers = {step.destination.buffer: step for step in graph.steps}
    chosen: dict[Step, Arithmetic] = {}
    for buffer in (s.destination.buffer for s in graph.steps if s in last_writers.values()):
        writers, largest = graph.writers(buffer), _largest_integer(graph, buffer)
        if grid := grid_of(writers[0].chain):
            scale, parts = grid[0], [_quantised(step, codings) for step in writers]
        else:
            scale, parts = _real(writers, codings, peaks[buffer], largest)
        low, high = min(a.limits[0] for a in parts), max(a.limits[1] for a in parts)
        codings[buffer] = Coding(scale, low, high, wide=largest == _WIDE and not grid)
        chosen |= zip(writers, parts, strict=True)
    steps = tuple(replace(step, arithmetic=chosen[step]) for step in graph.steps)
    return replace(graph, steps=steps, codings=codings)


def _peaks(graph: StepGraph, inputs: NDArray[Any]) -> dict[Buffer, float]:
    peaks = {step.destination.buffer: 0.0 for step in graph.steps}
    for batch in batches(graph, inputs):
        for step, values, _ in run_in_floats(Memory(graph, batch.astype(np.float32))):
            peak = float(np.abs(values).max())
            if not math.isfinite(peak):
                raise ValueError(f"the output of layer {step.name} holds NaN or infinity")
            peaks[step.destination.buffer] = max(peaks[step.destination.buffer], peak)
    return peaks


def _largest_integer(graph: StepGraph, buffer: Buffer) -> int:
    """A convolution reads twelve bits, or fewer if its sums need it. Only an output can be wide."""
    readers = graph.readers(buffer)
    limits = [
        largest_pixel_for(step.operation.passes) - 1
        for step in readers
        if isinstance(step.operation, Convolution) and step.source.buffer is buffer
    ]
    return max(1, min([*limits, _HALFWORD if readers else _WIDE]))


def _input_coding(graph: StepGraph, inputs: NDArray[Any]) -> Coding:
    largest, dtype = min(_largest_integer(graph, graph.input.buffer), _HALFWORD), graph.input_type
    if dtype.kind in "iu" and np.iinfo(dtype).max <= largest:
        return Coding(1.0, int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
    if coding := input_quantiser(graph):
        return coding
    sizes, peak = np.zeros(1, np.float32), 0.0  # the distinct magnitudes, while they are few
    for batch in batches(graph, inputs):
        magnitudes = np.abs(batch.astype(np.float32))
        peak = max(peak, float(magnitudes.max()))
        sizes = np.union1d(sizes, magnitudes) if len(sizes) <= 4 * MAX_CODE else sizes
    if not peak:
        raise ValueError("the calibration inputs are all 0, so they show no scale for the input")
    step = float(common_steps(sizes[None], MAX_CODE)[0]) if len(sizes) <= 4 * MAX_CODE else 0.0
    if step and peak / step <= largest + 1:  # finer, for later inputs that lie between these
        halvings = max(0, int(fitting(peak / step * HEADROOM, MAX_CODE + 1)))
        return Coding(step / 2**halvings, -largest - 1, largest)
    return Coding(2.0 ** -int(fitting(peak * HEADROOM, largest + 1)), -largest - 1, largest)


def input_quantiser(graph: StepGraph) -> Coding | None:
    """If the model begins by rounding its input to one scale, the host's rounding can be that."""
    step, *others = graph.readers(graph.input.buffer)
    head, quantiser, _ = around_quantiser(step.chain)
    if others or step.shortcut or not (step.is_elementwise and quantiser):
        return None
    line = line_of((*head, quantiser))
    is_scale = line.gain.min() == line.gain.max() > 0 and not line.offset.any()
    if not is_scale or quantiser.rounding != Rounding.NEAREST_EVEN:
        return None
    return Coding(1 / float(line.gain[0]), quantiser.low, quantiser.high)


def _totals(step: Step, codings: Codings) -> Totals:
    """A step's totals, over all the inputs that its source's limits allow. Padding adds zeros."""
    source, operation = codings[step.source.buffer], step.operation
    ones = np.ones(step.destination.shape[2], np.int64)
    low, high = min(source.low, 0), max(source.high, 0)
    if isinstance(operation, Convolution):
        rows = operation.planes.values.reshape(len(ones), -1)
        plus = np.maximum(rows, 0).sum(axis=1, dtype=np.int64)
        minus = np.minimum(rows, 0).sum(axis=1, dtype=np.int64)
        unit = source.scale * operation.planes.unit
        return Totals(unit, plus * low + minus * high, plus * high + minus * low)
    if step.is_elementwise or operation.operation == Operation.MAX:
        return Totals(source.scale * ones, source.low * ones, source.high * ones)
    count = math.prod(operation.kernel)
    return Totals(source.scale * ones, count * low * ones, count * high * ones)


def _quantised(step: Step, codings: Codings) -> Arithmetic:
    grid = grid_of(step.chain)
    assert grid
    shortcut = codings[step.shortcut.buffer] if step.shortcut else None
    return match_quantiser(step.chain, _totals(step, codings), shortcut, grid)


@dataclass(frozen=True, eq=False)
class _RealStep:
    """A step with no quantiser, as a line from its integers, and the range that it can reach."""

    line: Line
    low: float
    high: float
    for_quantiser: bool

    @classmethod
    def of(cls, step: Step, codings: Codings) -> "_RealStep":
        totals, line = _totals(step, codings), line_of(step.chain)
        added = codings[step.shortcut.buffer] if step.shortcut else Coding(0.0, 0, 0)
        gain, shortcut_gain = line.gain * totals.unit, line.shortcut_gain * added.scale
        ends = [
            np.clip(total * gain + line.offset + value * shortcut_gain, line.low, line.high)
            for total in (totals.low, totals.high)
            for value in (added.low, added.high)
        ]
        stands_in = any(isinstance(link, Clip) and link.for_quantiser for link in step.chain)
        line = replace(line, gain=gain, shortcut_gain=shortcut_gain)
        return cls(line, float(np.min(ends)), float(np.max(ends)), stands_in)

    def arithmetic(self, scale: float, largest: int, on_steps: bool) -> Arithmetic:
        parts = (self.line.gain, self.line.offset, self.line.shortcut_gain)
        gain, offset, of_shortcut = (np.rint(p / scale) if on_steps else p / scale for p in parts)
        wanted = round(self.low / scale), round(self.high / scale)
        low, high = (min(max(end, -largest - 1), largest) for end in wanted)
        saturates, loss = (low != wanted[0], high != wanted[1]), ""
        if self.for_quantiser:
            loss = "has a quantiser of over twelve bits, whose steps it does not follow"
        elif not on_steps and largest < _WIDE:
            loss = f"rounds its results to {largest.bit_length() + 1} bits"
        elif any(saturates):
            loss = f"clamps its results to {largest.bit_length() + 1} bits"
        arithmetic = fixed_point(Formula(gain, offset, float(of_shortcut[0])), (low, high))
        return replace(arithmetic, saturates=saturates, loss=loss)


def _real(
    writers: list[Step], codings: Codings, peak: float, largest: int
) -> tuple[float, list[Arithmetic]]:
    """The scale of a buffer that no quantiser makes, and the arithmetic of each of its writers."""
    parts = [_RealStep.of(step, codings) for step in writers]
    gains = np.hstack([g for part in parts for g in (part.line.gain, part.line.shortcut_gain)])
    offsets = np.hstack([part.line.offset for part in parts])
    ends = np.array([(part.low, part.high) for part in parts]).ravel()
    reach = float(np.abs(ends).max())
    if peak and largest < _WIDE:
        reach = min(reach, peak * HEADROOM)
    finest = max(
        reach / (largest + 0.25),
        float(np.abs(gains).max()) / LARGEST_GAIN,
        float(np.abs(offsets).max()) / LARGEST_OFFSET,
    )
    step = _common_step(gains, np.hstack([offsets, ends]))
    always_fits = step > 0 and -largest - 1 <= ends.min() / step and ends.max() / step <= largest
    on_steps = always_fits or step >= finest > 0
    scale = step if on_steps else (finest or 1.0)
    return scale, [part.arithmetic(scale, largest, on_steps) for part in parts]


def _common_step(gains: Floats, constants: Floats) -> float:
    """The largest step of which all are whole multiples, or 0."""
    step = float(common_steps(gains[None], _MOST_PARTS)[0]) if gains.any() else 0.0
    if step:
        for parts in range(1, _MOST_PARTS + 1):
            if is_whole(constants / (step / parts)):
                return step / parts
    return 0.0
