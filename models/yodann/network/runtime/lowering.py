"""Lays a node's input out as the images of a 2-D convolution, and its output back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph import Values
from yodann.network.graph.chip_node import WeightedNode
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import attributes
from yodann.tiling.layer import LayerShape
from yodann.tiling.limits import check_call


@dataclass(frozen=True)
class Lowered:
    shape: LayerShape
    images: Floats  # N,C,H,W
    is_linear: bool
    restore: Callable[[NDArray[Any]], list[NDArray[Any]]]  # from N,O,H,W to each input's output

    def store(self, outputs: Floats, runs: list[Values], name: str) -> None:
        """Gives each run its part of the N,O,H,W outputs."""
        for values, output in zip(runs, self.restore(outputs), strict=True):
            values[name] = output


def lower(layer: WeightedNode, inputs: list[Floats], mode: str = "exact") -> Lowered:
    """All of `inputs` as one convolution, so that the filters are loaded once for them."""
    shape = lowered_shape(layer, inputs, mode)
    with naming(layer):
        check_call(shape)
    if layer.node.op_type == "Conv":
        return _lower_convolution(inputs, shape)
    return _lower_linear(layer, inputs, shape)


def lowered_shape(layer: WeightedNode, inputs: list[Floats], mode: str) -> LayerShape:
    """That convolution's shape, which takes no look at the values."""
    with naming(layer):
        if layer.node.op_type == "Conv":
            return _convolution_shape(layer, inputs, mode)
        return _linear_shape(layer, [as_vectors(layer, x) for x in inputs], mode)


@contextmanager
def naming(layer: WeightedNode) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"layer {layer.name}: {error}") from None


def _convolution_shape(layer: WeightedNode, inputs: list[Floats], mode: str) -> LayerShape:
    options, axes = attributes(layer.node), layer.weights.ndim - 2
    images, kernel = inputs[0].shape, layer.weights.shape
    if len(images) != len(kernel):
        raise ValueError(f"its input has shape {images}, and its weights {kernel}")
    if any(x.shape[1:] != images[1:] for x in inputs):
        raise ValueError("the size of its input depends on the values; use a batch size of 1")
    strides, dilations = (options.get(name, [1] * axes) for name in ("strides", "dilations"))
    padding = stated_padding(options, images[2:], kernel[2:])
    if axes == 1:  # a signal is an image of one row
        images, kernel = (*images[:2], 1, images[2]), (*kernel[:2], 1, kernel[2])
        strides, dilations, padding = [1, *strides], [1, *dilations], [(0, 0), *padding]
    images = (sum(map(len, inputs)), *images[1:])
    return LayerShape.from_arguments(
        images, kernel, strides, padding, dilations, options.get("group", 1), mode
    )


def _lower_convolution(inputs: list[Floats], shape: LayerShape) -> Lowered:
    images = np.concatenate(inputs) if len(inputs) > 1 else inputs[0]
    ends = np.cumsum([len(x) for x in inputs])[:-1]
    if images.ndim == 4:
        return Lowered(shape, images, False, lambda y: np.split(y, ends))
    return Lowered(shape, images[:, :, None], False, lambda y: np.split(y[:, :, 0], ends))


def stated_padding(
    options: dict[str, Any], sizes: Sequence[int], kernel: Sequence[int]
) -> list[tuple[int, int]]:
    """Before and after each axis of an image, from the attributes of a convolution or a pool."""
    axes = len(kernel)
    auto_pad = options.get("auto_pad", b"NOTSET")
    if auto_pad in (b"NOTSET", b""):
        pads = options.get("pads", [0] * 2 * axes)
        return list(zip(pads[:axes], pads[axes:], strict=True))
    strides, dilations = (options.get(name, [1] * axes) for name in ("strides", "dilations"))
    geometry = zip(sizes, kernel, strides, dilations, strict=True)
    return [_auto_padding(auto_pad.decode(), *axis) for axis in geometry]


def _auto_padding(rule: str, size: int, kernel: int, stride: int, dilation: int) -> tuple[int, int]:
    total = max(0, (size - 1) // stride * stride + (kernel - 1) * dilation + 1 - size)
    less, more = total // 2, total - total // 2
    sides = {"VALID": (0, 0), "SAME_UPPER": (less, more), "SAME_LOWER": (more, less)}
    if rule not in sides:
        raise ValueError(f"auto_pad is {rule!r}, which ONNX does not define")
    return sides[rule]


def as_vectors(layer: WeightedNode, x: NDArray[Any]) -> NDArray[Any]:
    """A linear layer's input, with the features last."""
    return x.T if attributes(layer.node).get("transA") else x


def _linear_shape(layer: WeightedNode, inputs: list[Floats], mode: str) -> LayerShape:
    """Each input vector is one column of an image."""
    outputs, features = layer.weights.shape
    if inputs[0].shape[-1:] != (features,):
        raise ValueError(f"its input has shape {inputs[0].shape}; it takes {features} features")
    vectors = sum(x.size for x in inputs) // features
    return LayerShape.from_arguments(
        (1, features, 1, vectors), (outputs, features, 1, 1), mode=mode
    )


def _lower_linear(layer: WeightedNode, inputs: list[Floats], shape: LayerShape) -> Lowered:
    outputs, features = layer.weights.shape
    inputs = [as_vectors(layer, x) for x in inputs]
    vectors = np.concatenate([x.reshape(-1, features) for x in inputs])

    def restore(y: NDArray[Any]) -> list[NDArray[Any]]:
        parts = np.split(y[0, :, 0].T, np.cumsum([x.size // features for x in inputs])[:-1])
        return [part.reshape(*x.shape[:-1], outputs) for part, x in zip(parts, inputs, strict=True)]

    return Lowered(shape, vectors.T[None, :, None], True, restore)
