"""Makes each layer's planes fit the engine, which has no plane of ones, and one worth a plane."""

from dataclasses import replace

import numpy as np

from yodann.network.graph import Graph
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.lattice import common_steps
from yodann.network.graph.planes import MAX_WEIGHT_BITS, Planes
from yodann.network.passes.rounding import symmetric_planes
from yodann.network.passes.steps import Steps

_LARGEST_MULTIPLE = 255  # as of eight bits with any zero point


def centre_planes(graph: Graph) -> Graph:
    """The steps then lie evenly about 0, and all output channels have equally many."""
    nodes = (
        replace(node, planes=_centred(node)) if isinstance(node, ChipNode) else node
        for node in graph.nodes
    )
    return replace(graph, nodes=tuple(nodes))


def _centred(layer: ChipNode) -> Planes:
    planes = layer.planes
    if planes.is_binary:
        return planes
    if planes.rounded:
        return symmetric_planes(layer.weights, layer.groups, planes.bits)
    rows = layer.weights.reshape(len(layer.weights), -1)
    steps, used = common_steps(rows, _LARGEST_MULTIPLE), rows.any(axis=1)
    if not steps[used].all():
        return symmetric_planes(layer.weights, layer.groups, MAX_WEIGHT_BITS)
    multiples = np.rint(rows / np.where(used, steps, 1)[:, None]).astype(np.int16)
    multiples[~used] = 1
    largest = int(np.abs(multiples).max())
    apart = 2 if (multiples % 2).all() else 1  # odd multiples need no steps between them
    top = np.full(len(rows), 2 * largest // apart)
    numbers = ((multiples + largest) // apart).reshape(layer.weights.shape)
    return Steps(-largest * steps, largest * steps, top).planes(numbers, layer.groups)
