"""Tells the nodes that the chip could take from those that stay on the host."""

from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph, Node, Refusal
from yodann.network.graph.chip_node import WeightedNode
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import attributes, first_output, is_standard, subgraphs

_WEIGHTED = ("Conv", "Gemm", "MatMul")


class _HostOnlyError(Exception):
    """Says why a node stays on the host."""


def partition(graph: Graph) -> Graph:
    """Makes a `WeightedNode` of each product with constant weights, and says why not of others."""
    nodes: list[Node] = []
    refusals = {}
    for node in graph.host_nodes:
        try:
            nodes.append(_recognise(node, graph))
        except _HostOnlyError as reason:
            nodes.append(node)
            refusals[first_output(node)] = Refusal(str(reason))
    return replace(graph, nodes=tuple(nodes), refusals=refusals)


def _recognise(node: onnx.NodeProto, graph: Graph) -> WeightedNode:
    if any(subgraphs(node)):
        raise _HostOnlyError(f"operators inside {node.op_type} stay on the host")
    if node.op_type not in _WEIGHTED or not is_standard(node):
        domain = "" if is_standard(node) else f"{node.domain}."
        raise _HostOnlyError(f"the chip has no {domain}{node.op_type}")
    names = [*node.input, "", ""]
    weights = graph.constants.get(names[1])
    if weights is None:
        raise _HostOnlyError("its second operand is not a constant")
    if names[0] in graph.constants:
        raise _HostOnlyError("its first operand is a constant")
    if names[2] and names[2] not in graph.constants:
        raise _HostOnlyError("its bias is not a constant")
    if weights.dtype.kind != "f" or not weights.size:
        raise _HostOnlyError(f"its weights are {weights.dtype} {weights.shape}")
    if not np.isfinite(weights).all():
        raise _HostOnlyError("its weights hold NaN or infinity")
    options = attributes(node)
    if node.op_type == "Conv":
        if weights.ndim not in (3, 4):
            raise _HostOnlyError(f"it is a {weights.ndim - 2}-dimensional convolution")
    elif weights.ndim != 2:
        raise _HostOnlyError("its weights are not a matrix")
    elif not options.get("transB"):
        weights = weights.T

    offset = per_channel(graph.constants.get(names[2], np.zeros(1)), len(weights), trailing=0)
    if offset is None:
        raise _HostOnlyError("its bias is not one value for each output channel")
    gain = np.full(len(weights), options.get("alpha", 1.0))
    return WeightedNode(node, weights, gain, offset * options.get("beta", 1.0))


def per_channel(value: NDArray[Any], channels: int, trailing: int) -> Floats | None:
    """A constant as one value a channel, if it broadcasts to (N, channels, 1 × trailing)."""
    try:
        return np.broadcast_to(value, (1, channels, *[1] * trailing)).ravel().astype(float)
    except ValueError:
        return None
