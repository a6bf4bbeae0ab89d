"""The passes in their order, as three stages. Print a graph to see what a stage has made of it."""

from typing import Any

from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.network.graph import Graph
from yodann.network.passes.batch_axis import find_layout, free_batch
from yodann.network.passes.constants import (
    dequantise_early,
    drop_constant_nodes,
    evaluate_constants,
)
from yodann.network.passes.declared import declare_quantisers
from yodann.network.passes.folding import fold_followers
from yodann.network.passes.partition import partition
from yodann.network.passes.planes import WeightBits, choose_planes, require_chip
from yodann.network.passes.scaling import choose_scales
from yodann.network.passes.words import choose_words
from yodann.network.runtime.batches import cut_batches


def simplify(graph: Graph) -> Graph:
    """What every use of a model shares."""
    graph = evaluate_constants(graph)
    graph = declare_quantisers(graph)
    graph = drop_constant_nodes(graph)
    graph = dequantise_early(graph)
    return partition(graph)


def fit_to_chip(graph: Graph, weight_bits: WeightBits, mode: str) -> Graph:
    """What the settings decide. It takes no look at any input."""
    graph = choose_planes(graph, weight_bits)
    graph = require_chip(graph)
    return choose_words(graph, mode)


def calibrate(graph: Graph, inputs: NDArray[Any], chip: Chip, batch_size: int) -> Graph:
    """What takes inputs to find out. Their values matter only to layers in paper mode."""
    graph = free_batch(graph, inputs[:1])
    batches, _ = next(cut_batches(inputs, graph.input, batch_size))
    graph = find_layout(graph, batches[0])
    graph = fold_followers(graph, batches[0])
    return choose_scales(graph, inputs, chip, batch_size)
