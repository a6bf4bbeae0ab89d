"""Recognises a node whose weights are ±α, and sees it as a convolution with ±1 weights."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph, attributes, node_name
from yodann.q29 import Codes

Floats = NDArray[np.floating[Any]]

WEIGHTED = ("Conv", "Gemm", "MatMul")

# Magnitudes may differ by this share: `w + (sign(w) * alpha - w)` leaves rounding noise.
_TOLERANCE = 1e-4


class NotBinaryError(Exception):
    """Says why a node stays on the host."""


@dataclass(frozen=True)
class BinaryNode:
    """output = gain · (signs ⋆ input) + offset, with both given for each output channel."""

    node: onnx.NodeProto
    signs: Codes  # O,C,kh,kw or O,C,k for a convolution; O,C for a linear layer
    gain: Floats
    offset: Floats
    folded: tuple[onnx.NodeProto, ...] = ()  # the nodes after it that gain and offset include

    @property
    def name(self) -> str:
        return node_name(self.node)

    @property
    def input(self) -> str:
        return str(self.node.input[0])

    @property
    def output(self) -> str:
        return str((self.node, *self.folded)[-1].output[0])


def recognise(node: onnx.NodeProto, graph: Graph) -> BinaryNode:
    if node.op_type not in WEIGHTED or node.domain not in ("", "ai.onnx"):
        raise NotBinaryError(f"the chip has no {node.op_type}")
    names = [*node.input, "", ""]
    weights = graph.constants.get(names[1])
    if weights is None or names[0] in graph.constants:
        raise NotBinaryError("its second operand is not a constant")
    if names[2] and names[2] not in graph.constants:
        raise NotBinaryError("its bias is not a constant")
    options = attributes(node)
    if node.op_type == "Conv":
        if weights.ndim not in (3, 4):
            raise NotBinaryError(f"it is a {weights.ndim - 2}-dimensional convolution")
    elif weights.ndim != 2:
        raise NotBinaryError("its weights are not a matrix")
    elif not options.get("transB"):
        weights = weights.T

    offset = _per_channel(graph.constants.get(names[2], np.zeros(1)), len(weights), trailing=0)
    if offset is None:
        raise NotBinaryError("its bias is not one value for each output channel")
    gain = _magnitudes(weights) * options.get("alpha", 1.0)
    signs = np.where(weights >= 0, np.int8(1), np.int8(-1))
    return BinaryNode(node, signs, gain, offset * options.get("beta", 1.0))


def _magnitudes(weights: NDArray[Any]) -> Floats:
    if weights.dtype.kind != "f" or not weights.size:
        raise NotBinaryError(f"its weights are {weights.dtype} {weights.shape}")
    sizes = np.abs(weights).reshape(len(weights), -1)
    if not np.isfinite(sizes).all():
        raise NotBinaryError("its weights hold NaN or infinity")
    smallest, largest = sizes.min(axis=1).astype(float), sizes.max(axis=1).astype(float)
    tolerance = max(_TOLERANCE, 2 * float(np.finfo(weights.dtype).eps))
    for channel in np.flatnonzero(largest - smallest > tolerance * largest)[:1]:
        row = sizes[channel]
        if np.allclose(row[row > 0], largest[channel], rtol=tolerance, atol=0):
            raise NotBinaryError(
                f"output channel {channel} has weights of 0 among its ±α; binarise 0 to +1"
            )
        raise NotBinaryError(
            f"its weights are not ±α: in output channel {channel} their magnitudes run from "
            f"{smallest[channel]:.3g} to {largest[channel]:.3g}"
        )
    magnitudes: Floats = (smallest + largest) / 2
    return magnitudes


def _per_channel(value: NDArray[Any], channels: int, trailing: int) -> Floats | None:
    """A constant as one value a channel, if it broadcasts to (N, channels, 1 × trailing)."""
    try:
        return np.broadcast_to(value, (1, channels, *[1] * trailing)).ravel().astype(float)
    except ValueError:
        return None


def fold_followers(layer: BinaryNode, graph: Graph, rank: int) -> BinaryNode:
    """Takes in the batch normalisation and per-channel arithmetic that directly follow a layer.

    `rank` is that of its output.
    """
    while (node := graph.only_reader(layer.output)) and (step := _affine(node, layer, graph, rank)):
        gain, offset = step
        if not (np.isfinite(gain).all() and np.isfinite(offset).all()):
            break
        layer = dataclasses.replace(
            layer,
            gain=layer.gain * gain,
            offset=layer.offset * gain + offset,
            folded=(*layer.folded, node),
        )
    return layer


def _affine(
    node: onnx.NodeProto, layer: BinaryNode, graph: Graph, rank: int
) -> tuple[Any, Any] | None:
    """The node as a gain and an offset for each channel, if it is that."""
    others = [graph.constants.get(name) for name in node.input if name != layer.output]
    constants = [value for value in others if value is not None]
    if len(constants) != len(node.input) - 1 or len(node.output) != 1:
        return None
    trailing, first = layer.signs.ndim - 2, node.input[0] == layer.output
    if node.op_type == "BatchNormalization" and first and rank == layer.signs.ndim:
        scale, bias, mean, variance = (value.astype(float) for value in constants)
        gain = scale / np.sqrt(variance + attributes(node).get("epsilon", 1e-5))
        return gain, bias - mean * gain
    if len(constants) != 1 or constants[0].ndim > rank or constants[0].dtype.kind != "f":
        return None
    if (value := _per_channel(constants[0], len(layer.signs), trailing)) is None:
        return None
    with np.errstate(divide="ignore"):
        return {
            "Add": (1, value),
            "Mul": (value, 0),
            "Sub": (1, -value) if first else (-1, value),
            "Div": (1 / value, 0) if first else None,
        }.get(node.op_type)
