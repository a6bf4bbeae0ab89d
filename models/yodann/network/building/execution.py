"""Runs steps on the host, in floating point or in the engine's integers, with no descriptors."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from yodann.engine.descriptor import Operation, signed_range
from yodann.engine.program_files import to_integers
from yodann.network.building.chains import apply
from yodann.network.building.steps import Convolution, Pool, Step, StepGraph
from yodann.network.building.windows import Buffer, View
from yodann.network.graph.lattice import Floats
from yodann.q29 import Codes
from yodann.reference import exact_sums
from yodann.system.blocks import ceil_div

_VALUES_AT_ONCE = 2**21


class Result(NamedTuple):
    """What a step made of a batch, as (N, H, W, C), and how many values it had to clamp."""

    step: Step
    values: NDArray[Any]
    clamped: int = 0


class Memory:
    """Each buffer's values for a batch, as a row for each input."""

    def __init__(self, graph: StepGraph, inputs: NDArray[Any]) -> None:
        self._graph, self._count, self._dtype = graph, len(inputs), inputs.dtype
        self._rows: dict[Buffer, NDArray[Any]] = {}
        self[graph.input.buffer][:, graph.input.places.ravel()] = inputs.reshape(len(inputs), -1)

    def __getitem__(self, buffer: Buffer) -> NDArray[Any]:
        if buffer not in self._rows:
            self._rows[buffer] = np.zeros((self._count, buffer.size), self._dtype)
        return self._rows[buffer]

    def rows(self, view: View) -> NDArray[Any]:
        return self[view.buffer][:, view.places.ravel()]

    def operands(self) -> Iterator[tuple[Step, NDArray[Any], Any, NDArray[Any]]]:
        """Each step with its source, its shortcut and its destination. Dead buffers are dropped."""
        last = {buffer: step for step in self._graph.steps for buffer in step.reads}
        for step in self._graph.steps:
            source, shortcut, destination = (
                window.of(self[window.buffer]) if window else 0
                for window in (step.source, step.shortcut, step.destination)
            )
            yield step, np.asarray(source), shortcut, np.asarray(destination)
            for buffer in set(step.reads):
                if last[buffer] is step:
                    del self._rows[buffer]


def batches(graph: StepGraph, inputs: NDArray[Any]) -> Iterator[NDArray[Any]]:
    size = max(1, _VALUES_AT_ONCE // max(step.source.buffer.size for step in graph.steps))
    return (np.asarray(inputs[start : start + size]) for start in range(0, len(inputs), size))


def run_in_floats(memory: Memory) -> Iterator[Result]:
    """Runs the steps with the model's own weights, in single precision."""
    for step, source, shortcut, destination in memory.operands():
        if isinstance(step.operation, Convolution):
            totals = _float_sums(step.operation, source)
        else:
            totals = _pooled(step.operation, source, destination.shape, -np.inf)
        with np.errstate(all="ignore"):
            destination[...] = apply(step.chain, totals, shortcut)
        yield Result(step, destination)


def run_in_integers(memory: Memory) -> Iterator[Result]:
    """Runs the steps in the engine's arithmetic, which gives the same bits as the program."""
    for step, source, shortcut, destination in memory.operands():
        operation, arithmetic = step.operation, step.arithmetic
        assert arithmetic, "the steps have not been through choose_scales"
        if isinstance(operation, Convolution):
            shape, weights = operation.shape, operation.planes.values.astype(np.int16)
            strides, dilations = _geometry(operation)
            pixels = source.transpose(0, 3, 1, 2)
            sums = exact_sums(pixels, weights, shape.padding, strides, dilations, shape.groups)
            totals = sums.transpose(0, 2, 3, 1)
        else:
            totals = _pooled(operation, source, destination.shape, signed_range(16)[0])
        unclamped = arithmetic.unclamped(totals, shortcut)
        destination[...] = np.clip(unclamped, *arithmetic.limits)
        below, above = arithmetic.saturates
        clamped = (below & (unclamped < destination)) | (above & (unclamped > destination))
        yield Result(step, destination, int(np.count_nonzero(clamped)))


def integer_memory(graph: StepGraph, inputs: NDArray[Any]) -> tuple[Memory, int]:
    """A memory with the inputs as a host writes them, and how many values it had to clamp."""
    coding = graph.codings[graph.input.buffer]
    integers, clamped = to_integers(inputs, coding.scale, (coding.low, coding.high))
    return Memory(graph, integers), clamped


def outputs_in_integers(graph: StepGraph, inputs: NDArray[Any]) -> Codes:
    """A row for each input."""
    parts = []
    for batch in batches(graph, inputs):
        memory, _ = integer_memory(graph, batch)
        for _ in run_in_integers(memory):
            pass
        parts.append(memory.rows(graph.output))
    return np.concatenate(parts)


def _geometry(operation: Convolution) -> tuple[tuple[int, int], tuple[int, int]]:
    rows, columns = operation.shape.rows, operation.shape.columns
    return (rows.stride, columns.stride), (rows.dilation, columns.dilation)


def _float_sums(operation: Convolution, source: Floats) -> Floats:
    """Exact planes give whole numbers for weights, with which the sums round less."""
    shape, planes = operation.shape, operation.planes
    strides, dilations = _geometry(operation)
    weights, unit = (operation.weights, 1.0) if planes.rounded else (planes.values, planes.unit)
    images = np.pad(source.transpose(0, 3, 1, 2), ((0, 0), (0, 0), *shape.padding))
    x, w = (torch.from_numpy(np.require(v, np.float32, ["C", "W"])) for v in (images, weights))
    with torch.autocast("cpu", enabled=False):
        sums = torch.nn.functional.conv2d(x, w, None, strides, 0, dilations, shape.groups)
    return np.asarray(sums.numpy().transpose(0, 2, 3, 1) * unit, np.float32)


def _pooled(pool: Pool, source: NDArray[Any], shape: tuple[int, ...], least: float) -> Any:
    """`least` is what a maximum over nothing but padding gives."""
    is_max = pool.operation == Operation.MAX
    totals = np.full(shape, least if is_max else 0, source.dtype)
    geometry = source.shape[1:3], shape[1:3], pool.kernel, pool.stride, pool.dilation, pool.before
    row_taps, column_taps = map(_taps, *geometry)
    combine = np.maximum if is_max else np.add
    for (rows, to_rows), (columns, to_columns) in itertools.product(row_taps, column_taps):
        part = totals[:, to_rows, to_columns]
        combine(part, source[:, rows, columns], out=part)
    return totals


def _taps(
    size: int, outputs: int, kernel: int, stride: int, dilation: int, before: int
) -> Iterator[tuple[slice, slice]]:
    """For each tap along an axis: the positions inside the image, and the outputs they feed."""
    for first in range(-before, kernel * dilation - before, dilation):
        begin = max(0, ceil_div(-first, stride))
        end = min(outputs, ceil_div(size - first, stride))
        if begin < end:
            start = first + begin * stride
            yield slice(start, start + (end - begin - 1) * stride + 1, stride), slice(begin, end)
