"""Takes the arithmetic that follows a layer in paper mode into the chip's scale and bias."""

from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.nodes import attributes, is_standard
from yodann.network.passes.partition import per_channel
from yodann.network.runtime.program import Program


def fold_followers(graph: Graph, batch: NDArray[Any]) -> Graph:
    """Folds in batch normalisation and per-channel arithmetic. `batch` shows the values' ranks."""
    layers = [layer for layer in graph.chip_nodes if layer.mode == "paper"]
    if not layers:
        return graph
    (values,) = Program(graph, [layer.output for layer in layers]).run([batch])
    folded = {layer.output: _fold(layer, graph, values[layer.output].ndim) for layer in layers}
    taken = {node.output[0] for layer in folded.values() for node in layer.folded}
    nodes = (
        folded.get(node.output, node) if isinstance(node, ChipNode) else node
        for node in graph.nodes
        if not (isinstance(node, onnx.NodeProto) and taken.intersection(node.output))
    )
    return replace(graph, nodes=tuple(nodes))


def _fold(layer: ChipNode, graph: Graph, rank: int) -> ChipNode:
    while isinstance(node := graph.only_reader(layer.output), onnx.NodeProto):
        if not (step := _affine(node, layer, graph, rank)):
            break
        gain, offset = step
        if not (np.isfinite(gain).all() and np.isfinite(offset).all()):
            break
        layer = replace(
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
    trailing, first = layer.weights.ndim - 2, node.input[0] == layer.output
    if node.op_type == "BatchNormalization" and first and rank == layer.weights.ndim:
        if constants[0].ndim != 1:  # old opsets allow statistics for each pixel
            return None
        scale, bias, mean, variance = (value.astype(float) for value in constants)
        gain = scale / np.sqrt(variance + attributes(node).get("epsilon", 1e-5))
        return gain, bias - mean * gain
    if len(constants) != 1 or constants[0].ndim > rank or constants[0].dtype.kind != "f":
        return None
    if (value := per_channel(constants[0], len(layer.gain), trailing)) is None:
        return None
    with np.errstate(divide="ignore"):
        return {
            "Add": (1, value),
            "Mul": (value, 0),
            "Sub": (1, -value) if first else (-1, value),
            "Div": (1 / value, 0) if first else None,
        }.get(node.op_type)
