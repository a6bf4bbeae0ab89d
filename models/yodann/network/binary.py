"""Recognises a node whose weights are ±α, and sees it as a convolution with ±1 weights."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph, attributes, is_standard, node_name
from yodann.network.host import subgraphs
from yodann.q29 import Codes

Floats = NDArray[np.floating[Any]]

_WEIGHTED = ("Conv", "Gemm", "MatMul")
_MULTIPLYING = re.compile("Conv|Gemm|MatMul|Einsum|LSTM|GRU|RNN|Attention|^Linear(Class|Regr)")

# Magnitudes may differ by this share: `w + (sign(w) * alpha - w)` leaves rounding noise.
_TOLERANCE = 1e-4


class NotBinaryError(Exception):
    """Says why a node stays on the host."""


class RealWeightsError(NotBinaryError):
    """The node would run on the chip if it were trained with binary weights."""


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


def is_layer(node: onnx.NodeProto) -> bool:
    """Whether it is, or holds, a convolution or matrix product of any kind."""
    inner = (inside for body in subgraphs(node) for inside in body.node)
    return bool(_MULTIPLYING.search(node.op_type)) or any(map(is_layer, inner))


def recognise(node: onnx.NodeProto, graph: Graph) -> BinaryNode:
    if any(subgraphs(node)):
        raise NotBinaryError(f"operators inside {node.op_type} stay on the host")
    if node.op_type not in _WEIGHTED or not is_standard(node):
        domain = "" if is_standard(node) else f"{node.domain}."
        raise NotBinaryError(f"the chip has no {domain}{node.op_type}")
    names = [*node.input, "", ""]
    weights = graph.constants.get(names[1])
    if weights is None:
        raise NotBinaryError("its second operand is not a constant")
    if names[0] in graph.constants:
        raise NotBinaryError("its first operand is a constant")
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
            raise RealWeightsError(
                f"output channel {channel} has weights of 0 among its ±α; binarise 0 to +1"
            )
        raise RealWeightsError(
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
    if len(constants) != len(node.input) - 1 or len(node.output) != 1 or not is_standard(node):
        return None
    trailing, first = layer.signs.ndim - 2, node.input[0] == layer.output
    if node.op_type == "BatchNormalization" and first and rank == layer.signs.ndim:
        if constants[0].ndim != 1:  # old opsets allow statistics for each pixel
            return None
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
