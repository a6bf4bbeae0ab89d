"""Recognises a node with constant weights, and sees it as a convolution with planes of ±1."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph.dataflow import Graph
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import attributes, is_standard, node_name, subgraphs
from yodann.network.graph.planes import Planes, to_planes

_WEIGHTED = ("Conv", "Gemm", "MatMul")
_MULTIPLYING = re.compile("Conv|Gemm|MatMul|Einsum|LSTM|GRU|RNN|Attention|^Linear(Class|Regr)")


class HostOnlyError(Exception):
    """Says why a node stays on the host."""


@dataclass(frozen=True)
class ChipNode:
    """output = gain · (weights in the planes' units ⋆ input) + offset, by output channel."""

    node: onnx.NodeProto
    planes: Planes  # O,C,kh,kw or O,C,k for a convolution; O,C for a linear layer
    gain: Floats
    offset: Floats
    exact_words: int  # that an input takes if it is to lose nothing; 0 if it may be rounded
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

    @property
    def weight_shape(self) -> tuple[int, ...]:
        return tuple(self.planes.numbers.shape)


def is_layer(node: onnx.NodeProto) -> bool:
    """Whether it is, or holds, a convolution or matrix product of any kind."""
    inner = (inside for body in subgraphs(node) for inside in body.node)
    return bool(_MULTIPLYING.search(node.op_type)) or any(map(is_layer, inner))


def recognise(node: onnx.NodeProto, graph: Graph, weight_bits: int) -> ChipNode:
    """A HostOnlyError or a TooFewBitsError says why the chip does not take it."""
    if any(subgraphs(node)):
        raise HostOnlyError(f"operators inside {node.op_type} stay on the host")
    if node.op_type not in _WEIGHTED or not is_standard(node):
        domain = "" if is_standard(node) else f"{node.domain}."
        raise HostOnlyError(f"the chip has no {domain}{node.op_type}")
    names = [*node.input, "", ""]
    weights = graph.constants.get(names[1])
    if weights is None:
        raise HostOnlyError("its second operand is not a constant")
    if names[0] in graph.constants:
        raise HostOnlyError("its first operand is a constant")
    if names[2] and names[2] not in graph.constants:
        raise HostOnlyError("its bias is not a constant")
    if weights.dtype.kind != "f" or not weights.size:
        raise HostOnlyError(f"its weights are {weights.dtype} {weights.shape}")
    if not np.isfinite(weights).all():
        raise HostOnlyError("its weights hold NaN or infinity")
    options = attributes(node)
    if node.op_type == "Conv":
        if weights.ndim not in (3, 4):
            raise HostOnlyError(f"it is a {weights.ndim - 2}-dimensional convolution")
    elif weights.ndim != 2:
        raise HostOnlyError("its weights are not a matrix")
    elif not options.get("transB"):
        weights = weights.T

    offset = _per_channel(graph.constants.get(names[2], np.zeros(1)), len(weights), trailing=0)
    if offset is None:
        raise HostOnlyError("its bias is not one value for each output channel")
    planes = to_planes(weights, options.get("group", 1), weight_bits, graph.declared.get(names[1]))
    gain, offset = planes.unit * options.get("alpha", 1.0), offset * options.get("beta", 1.0)
    return ChipNode(node, planes, gain, offset, _exact_words(node, weights, graph))


def _exact_words(node: onnx.NodeProto, weights: Floats, graph: Graph) -> int:
    """A QONNX network's real inputs count too, where a quantiser would magnify their rounding."""
    of_input, of_weights = map(graph.declared.get, node.input[:2])
    if of_input:
        return 1 if of_input.fits_a_word(node.op_type == "Conv" and weights.shape[1] == 1) else 2
    magnified = of_weights and of_weights.by_qonnx and graph.reaches_quantiser(node.output[0])
    return 2 if magnified else 0


def _per_channel(value: NDArray[Any], channels: int, trailing: int) -> Floats | None:
    """A constant as one value a channel, if it broadcasts to (N, channels, 1 × trailing)."""
    try:
        return np.broadcast_to(value, (1, channels, *[1] * trailing)).ravel().astype(float)
    except ValueError:
        return None


def fold_followers(layer: ChipNode, graph: Graph, rank: int) -> ChipNode:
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
    node: onnx.NodeProto, layer: ChipNode, graph: Graph, rank: int
) -> tuple[Any, Any] | None:
    """The node as a gain and an offset for each channel, if it is that."""
    others = [graph.constants.get(name) for name in node.input if name != layer.output]
    constants = [value for value in others if value is not None]
    if len(constants) != len(node.input) - 1 or len(node.output) != 1 or not is_standard(node):
        return None
    trailing, first = len(layer.weight_shape) - 2, node.input[0] == layer.output
    if node.op_type == "BatchNormalization" and first and rank == len(layer.weight_shape):
        if constants[0].ndim != 1:  # old opsets allow statistics for each pixel
            return None
        scale, bias, mean, variance = (value.astype(float) for value in constants)
        gain = scale / np.sqrt(variance + attributes(node).get("epsilon", 1e-5))
        return gain, bias - mean * gain
    if len(constants) != 1 or constants[0].ndim > rank or constants[0].dtype.kind != "f":
        return None
    if (value := _per_channel(constants[0], len(layer.gain), trailing)) is None:
        return None
    with np.errstate(divide="ignore"):
        return {
            "Add": (1, value),
            "Mul": (value, 0),
            "Sub": (1, -value) if first else (-1, value),
            "Div": (1 / value, 0) if first else None,
        }.get(node.op_type)
