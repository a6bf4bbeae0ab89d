"""Frees a batch size that a file fixes for no need, and finds the batch in each output."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper

from yodann.network.graph import Graph
from yodann.network.graph.layout import Layout, Place
from yodann.network.graph.nodes import attributes
from yodann.network.passes.batch_first import batch_first_ranks
from yodann.network.passes.probing import layout_of_batch, probe_layout
from yodann.network.runtime.program import Program


def plain_layout(graph: Graph, input_rank: int) -> Layout | None:
    """The layout, if the graph's operators alone show it."""
    ranks = batch_first_ranks(graph, input_rank)
    if not ranks.keys() >= set(graph.outputs):
        return None
    return Layout(graph.outputs, [Place(0, ranks[name]) for name in graph.outputs])


def find_layout(graph: Graph, batch: NDArray[Any]) -> Graph:
    """Adds the layout, unless it is known. `batch` is one that the graph must take."""
    if graph.layout:
        return graph
    if layout := plain_layout(graph, batch.ndim):
        Program(graph).run([batch if graph.input.batch else batch[:1]])  # a fault shows now
        return replace(graph, layout=layout)
    if graph.input.batch != 1:
        with suppress(ValueError):  # it may declare a batch of any size, and take only some
            return replace(graph, layout=probe_layout(graph, batch))
    return replace(graph, layout=layout_of_batch(graph, batch))


def free_batch(graph: Graph, example: NDArray[Any]) -> Graph:
    """Lets the graph take any number of inputs, if it then still treats each one alone.

    `example` is a batch of one. A batch of 1 is never filled up, so it stays.
    """
    size, shape = graph.input.batch, graph.input.shape
    if not (shape and size and size > 1):
        return graph
    freed = _with_open_shapes(graph, size)
    freed = replace(freed, input=replace(graph.input, shape=(None, *shape[1:])))
    example = np.asarray(example, graph.input.dtype)
    if plain_layout(freed, example.ndim):
        return freed
    with suppress(ValueError):  # a node needs the size that the file states
        layout = probe_layout(freed, example)
        if not layout.obstacle and not _slices_the_batch(freed, example):
            return replace(freed, layout=layout)
    return graph


def _with_open_shapes(graph: Graph, size: int) -> Graph:
    """An exporter writes the batch's size into each Reshape, as the start of a constant shape."""
    nodes, constants = list(graph.nodes), dict(graph.constants)
    for index, node in enumerate(nodes):
        if not (isinstance(node, onnx.NodeProto) and node.op_type == "Reshape"):
            continue
        shape = constants.get(node.input[-1], np.zeros(0)).copy()
        if shape.ndim != 1 or not len(shape) or shape[0] < size or shape[0] % size:
            continue
        if -1 not in shape:
            shape[0] = -1
        elif shape[0] == size:
            shape[0] = 0  # as long as the input's first axis
        name = f"{node.output[0]} (shape for any batch)"
        constants[name] = shape
        nodes[index] = helper.make_node("Reshape", [node.input[0], name], node.output, node.name)
    return replace(graph, nodes=tuple(nodes), constants=constants)


def _slices_the_batch(graph: Graph, example: NDArray[Any]) -> bool:
    """A Slice takes what there is, so one that cuts a large batch passes a small one unchanged."""
    slices = [node for node in graph.host_nodes if node.op_type == "Slice"]
    slices = [node for node in slices if node.input[0] not in graph.constants]
    if not slices:
        return False
    program = Program(graph, [node.input[0] for node in slices])
    two, three = program.run([example.repeat(count, axis=0) for count in (2, 3)])
    for node in slices:
        grows = np.not_equal(two[node.input[0]].shape, three[node.input[0]].shape)
        stated = graph.constants.get(node.input[3]) if len(node.input) > 3 else None
        axes = attributes(node).get("axes", stated)
        if (grows if axes is None else grows[axes]).any():
            return True
    return False
