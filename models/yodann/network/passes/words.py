"""Chooses each layer's mode, and how many words of twelve bits its inputs take."""

from dataclasses import replace

from yodann.network.graph import Graph
from yodann.network.graph.chip_node import ChipNode, Words
from yodann.network.graph.dataflow import inputs_of, outputs_of
from yodann.network.graph.quantisers import is_qonnx

_UNEVEN = 8  # between the influence of two channels
_NOISE_OF_UNEVEN_INPUTS = 2.0**-8


def choose_words(graph: Graph, mode: str) -> Graph:
    """Planes add up as raw sums only, so a layer with more than one stays in exact mode."""

    def chosen(layer: ChipNode) -> ChipNode:
        if mode == "paper" and layer.planes.is_binary:
            return replace(layer, mode="paper")
        return replace(layer, words=_words(layer, graph))

    nodes = (chosen(node) if isinstance(node, ChipNode) else node for node in graph.nodes)
    return replace(graph, nodes=tuple(nodes))


def _words(layer: ChipNode, graph: Graph) -> Words:
    of_input, of_weights = map(graph.declared.get, layer.node.input[:2])
    if of_input:
        if of_input.fits_a_word(layer.weights.ndim > 2 and layer.weights.shape[1] == 1):
            return Words(1, tolerance=0)
        return Words(2) if of_input.by_qonnx else Words(2, tolerance=0)
    if of_weights and of_weights.by_qonnx and _reaches_quantiser(graph, layer.output):
        return Words(2)  # the quantiser would magnify the rounding of real inputs
    influence = layer.influence.reshape(layer.groups, -1)
    uneven = (influence.max(axis=1) > _UNEVEN * influence.min(axis=1)).any()
    if uneven and not layer.planes.rounded:  # exact weights cannot take in their inputs' ranges
        return Words(1, tolerance=_NOISE_OF_UNEVEN_INPUTS)
    return Words()


def _reaches_quantiser(graph: Graph, name: str) -> bool:
    """Whether a QONNX node depends on a value."""
    reached = {name}
    for node in graph.nodes:
        if inputs_of(node) & reached:
            reached.update(outputs_of(node))
    return any(is_qonnx(node) and node.output[0] in reached for node in graph.host_nodes)
