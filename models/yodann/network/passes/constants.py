"""Works out what does not depend on the input, such as weights that are written as sign(w) · α."""

from dataclasses import replace

import numpy as np

from yodann.network.graph import Graph
from yodann.network.graph.nodes import is_random, node_name, reads
from yodann.network.graph.quantisers import is_qonnx
from yodann.network.runtime.host import HostStep


def varying_values(graph: Graph) -> set[str]:
    """The names of the values that depend on the input, or on chance."""
    varying, made = {graph.input.name}, {graph.input.name, *graph.constants}
    for node in graph.host_nodes:
        if missing := reads(node) - made:
            raise ValueError(
                f"node {node_name(node)!r} reads {min(missing)!r}, which nothing makes before it"
            )
        made.update(node.output)
        if reads(node) & varying or is_random(node):
            varying.update(filter(None, node.output))
    return varying


def evaluate_constants(graph: Graph) -> Graph:
    """Adds the constants that the other nodes read, and the settings of the quantisers."""
    varying = varying_values(graph)
    if missing := set(graph.outputs) - varying:
        raise ValueError(f"the model's output {min(missing)!r} does not depend on its input")
    fixed = [node for node in graph.host_nodes if varying.isdisjoint(node.output)]
    wanted = set().union(
        *(reads(node) for node in graph.host_nodes if varying.intersection(node.output)),
        *(node.input[1:] for node in fixed if is_qonnx(node)),
    )
    constants = dict(graph.constants)
    HostStep(fixed, wanted, constants, graph.opsets).run(constants)
    return replace(graph, constants=constants)


def drop_constant_nodes(graph: Graph) -> Graph:
    """Drops the nodes that `evaluate_constants` has run, and the constants that no node reads."""
    varying = varying_values(graph)
    nodes = tuple(node for node in graph.host_nodes if varying.intersection(node.output))
    wanted = set().union(*map(reads, nodes))
    constants = {name: value for name, value in graph.constants.items() if name in wanted}
    return replace(graph, nodes=nodes, constants=constants)


def dequantise_early(graph: Graph) -> Graph:
    """No layer may come between a quantiser and its dequantiser: NumPy cannot hold their int4."""
    made_at: dict[str, int] = {}
    places: list[int] = []
    for place, node in enumerate(graph.host_nodes):
        made_at |= dict.fromkeys(node.output, place)
        sources = [made_at[name] for name in node.input if name in made_at]
        early = node.op_type == "DequantizeLinear" and sources
        places.append(max(places[source] for source in sources) if early else place)
    order = np.argsort(places, kind="stable")
    return replace(graph, nodes=tuple(graph.nodes[index] for index in order))
