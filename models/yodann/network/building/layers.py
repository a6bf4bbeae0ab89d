"""The model's nodes that combine or place several values, as steps."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import onnx

from yodann.engine.descriptor import MOST_ROUNDS, Operation
from yodann.network.building.builder import Builder
from yodann.network.building.chains import Affine, Clip
from yodann.network.building.pointwise import HostOnlyError
from yodann.network.building.steps import Convolution, Pool
from yodann.network.building.windows import Buffer, View, Window
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.nodes import attributes
from yodann.network.graph.planes import as_filters
from yodann.network.runtime.lowering import as_vectors, lowered_shape, stated_padding
from yodann.q29 import Codes
from yodann.tiling.layer import Axis

Sides = Sequence[tuple[int, int]]  # for each axis, how much is added before it and after it

_NO_PADDING = ((0, 0), (0, 0))


def weighted(builder: Builder, layer: ChipNode, x: View, zeros: Sides = _NO_PADDING) -> View:
    """A convolution, with more `zeros` about its image, or a linear layer."""
    is_linear, planes = layer.node.op_type != "Conv", layer.planes
    weights, numbers = as_filters(layer.weights), as_filters(planes.numbers)
    if is_linear:
        x = View(x.buffer, as_vectors(layer, x.places))
    factors = planes.input_factors
    if factors is not None and (factors != 1).any():
        image_axes = [1] * (layer.weights.ndim - 2)
        x = builder.pointwise(x, (Affine(factors.reshape(-1, *image_axes)),))
        by_output = factors.reshape(layer.groups, -1).repeat(len(weights) // layer.groups, axis=0)
        weights = weights / np.where(by_output > 0, by_output, 1)[:, :, None, None]

    if is_linear:  # whatever order the features lie in, the weights follow it
        vectors = x.places.reshape(1, -1, x.places.shape[-1])
        order = np.argsort(vectors[0, 0], kind="stable")
        source = builder.window(x.buffer, vectors[:, :, order])
        weights, numbers = weights[:, order], numbers[:, order]
        shape = lowered_shape(layer, [as_vectors(layer, vectors[0])], "exact")
    else:
        source = _image(builder, x)
        padded = np.add(x.places.shape, [0, 0, *map(sum, zeros)][: x.places.ndim])
        shape = lowered_shape(layer, [np.broadcast_to(np.float32(0), tuple(padded))], "exact")
        rows, columns = map(_with_zeros, (shape.rows, shape.columns), zeros)
        shape = replace(shape, rows=rows, columns=columns)

    result = Buffer(builder.name, (shape.rows.outputs, shape.columns.outputs, shape.out_channels))
    operation = Convolution(shape, weights, replace(planes, numbers=numbers, groups=1))
    builder.add(operation, source, result.whole, (Affine(layer.gain, layer.offset),))
    if is_linear:
        return View(result, result.places.reshape(*x.places.shape[:-1], -1))
    return _as_value(result, x.places.ndim)


def _with_zeros(axis: Axis, zeros: tuple[int, int]) -> Axis:
    padding = axis.padding[0] + zeros[0], axis.padding[1] + zeros[1]
    return replace(axis, size=axis.size - sum(zeros), padding=padding)


def _image(builder: Builder, x: View) -> Window:
    """The window of a value of shape (1, C, H, W). A signal is an image of one row."""
    if x.places.ndim not in (3, 4) or len(x.places) != 1:
        raise HostOnlyError(
            f"for one input it takes shape {x.places.shape}; the engine takes one image or signal"
        )
    return builder.window(x.buffer, as_filters(x.places)[0].transpose(1, 2, 0))


def _as_value(image: Buffer, rank: int) -> View:
    places = image.places.transpose(2, 0, 1)[None]
    return View(image, places if rank == 4 else places[:, :, 0])


def pool(builder: Builder, node: onnx.NodeProto, x: View, shape: tuple[int, ...]) -> View:
    """A MaxPool or an AveragePool whose output has that shape."""
    source, options = _image(builder, x), attributes(node)
    kernel = options["kernel_shape"]
    _check_window(math.prod(kernel))
    strides, dilations = (options.get(name, [1] * len(kernel)) for name in ("strides", "dilations"))
    padding = stated_padding(options, x.places.shape[2:], kernel)
    axes = list(map(Axis, x.places.shape[2:], kernel, strides, dilations, padding))
    if len(axes) == 1:  # a signal is an image of one row
        rows, columns, height, width = Axis(1, 1), axes[0], 1, shape[2]
    else:
        rows, columns, height, width = axes[0], axes[1], shape[2], shape[3]
    result = Buffer(builder.name, (height, width, shape[1]))
    is_max = node.op_type == "MaxPool"
    with_padding = bool(options.get("count_include_pad"))
    runs = (
        [(range(size), 1)] if is_max else _equal_divisors(axis, size, with_padding)
        for axis, size in ((rows, height), (columns, width))
    )
    for (down, tall), (across, wide) in itertools.product(*runs):
        operation = Pool(
            Operation.MAX if is_max else Operation.SUM,
            (rows.kernel, columns.kernel),
            (rows.stride, columns.stride),
            (rows.dilation, columns.dilation),
            (
                rows.padding[0] - down.start * rows.stride,
                columns.padding[0] - across.start * columns.stride,
            ),
        )
        part = builder.window(result, result.places[np.ix_(down, across)])
        builder.add(operation, source, part, (Affine(1 / max(tall * wide, 1)),))
    return _as_value(result, len(shape))


def _equal_divisors(axis: Axis, outputs: int, with_padding: bool) -> Iterator[tuple[range, int]]:
    """Runs of outputs whose averages count equally many taps, each with that count."""
    before, after = axis.padding if with_padding else (0, 0)
    taps = np.add.outer(np.arange(outputs) * axis.stride, np.arange(axis.kernel) * axis.dilation)
    taps -= axis.padding[0]
    counts = ((taps >= -before) & (taps < axis.size + after)).sum(axis=1).tolist()
    for count, group in itertools.groupby(range(outputs), counts.__getitem__):
        members = list(group)
        yield range(members[0], members[-1] + 1), count


def _check_window(values: int) -> None:
    if values > MOST_ROUNDS:
        raise HostOnlyError(f"it pools {values:,} values; the engine pools {MOST_ROUNDS:,}")


def reduction(
    builder: Builder, op: str, x: View, axes: Sequence[int], shape: tuple[int, ...]
) -> View:
    """The mean, the sum or the maximum along those axes."""
    axes = sorted(axis % x.places.ndim for axis in axes)
    *others, columns = (x.places.shape[axis] for axis in axes)
    kernel = math.prod(others), columns
    count = math.prod(kernel)
    _check_window(count)
    places = np.moveaxis(x.places, axes, range(len(axes))).reshape(*kernel, -1)
    result = Buffer(builder.name, (1, 1, places.shape[2]))
    operation = Pool(Operation.MAX if "Max" in op else Operation.SUM, kernel)
    gain = 1 / count if "Mean" in op or "Average" in op else 1.0
    builder.add(operation, builder.window(x.buffer, places), result.whole, (Affine(gain),))
    return View(result, result.places.reshape(shape))


def concatenation(builder: Builder, parts: Sequence[View], axis: int) -> View:
    shape = list(parts[0].places.shape)
    sizes = [part.places.shape[axis] for part in parts]
    shape[axis] = sum(sizes)
    result = View.new(builder.name, tuple(shape), parts[0].channel_axis)
    shares = np.split(result.places, np.cumsum(sizes)[:-1], axis)
    for part, places in zip(parts, shares, strict=True):
        builder.copy(part, View(result.buffer, places))
    return result


def padding(builder: Builder, x: View, sides: Sides, mode: Any, value: float) -> View:
    """Each block of the border is a copy. For a constant, the copy has a gain of 0."""
    kept = [
        slice(max(-before, 0), size - max(-after, 0))
        for size, (before, after) in zip(x.places.shape, sides, strict=True)
    ]
    inner, widths = x.places[*kept], np.maximum(sides, 0)
    places: Codes = np.pad(inner, widths, "edge" if mode == "constant" else mode)
    result = View.new(builder.name, places.shape, x.channel_axis)
    thirds = [  # of each axis: the value's own part, the border before it, and that after it
        (slice(before, before + size), slice(0, before), slice(before + size, None))
        for size, (before, _) in zip(inner.shape, widths, strict=True)
    ]
    blocks = list(itertools.product(*thirds))
    middle = blocks[0]
    for block in blocks:
        if places[block].size:
            chain = (Affine(0.0, value),) if mode == "constant" and block is not middle else ()
            target = View(result.buffer, result.places[block])
            builder.copy(View(x.buffer, places[block]), target, chain)
    return result


def leaky_relu(builder: Builder, x: View, slope: Any) -> View:
    """x + (slope − 1) · min(x, 0), in two element-wise passes."""
    negative = builder.pointwise(x, (Clip(high=0.0),))
    return builder.pointwise(negative, (Affine(np.asarray(slope, float) - 1),), added=x)
