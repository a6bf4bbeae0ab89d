"""The calls that a network makes to the chip, with no inputs at hand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph import Graph, Input, Values
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.runtime.batches import check_batch, check_inputs, check_size
from yodann.network.runtime.calls import calls
from yodann.network.runtime.float_step import run_float
from yodann.network.runtime.lowering import lowered_shape
from yodann.network.runtime.program import Program
from yodann.system.blocks import ceil_div
from yodann.tiling.layer import LayerShape


def noise(model: Input, sizes: tuple[int, ...], name: str) -> NDArray[Any]:
    """A batch of one input of that size."""
    check_size((1, *sizes), name)
    check_inputs(np.broadcast_to(np.uint8(0), (1, *sizes)), model, name)
    return np.random.default_rng(0).random((1, *sizes), np.float32).astype(model.dtype)


def layer_calls(
    graph: Graph, example: NDArray[Any], inputs: int
) -> tuple[list[tuple[ChipNode, list[LayerShape]]], int]:
    """Each layer's calls for that many inputs like `example`, a batch of one.

    Also the number of inputs that those calls take, which is more if the graph fixes its batch.
    """
    each, found = graph.input.batch or 1, []
    batches = ceil_div(inputs, each)
    check_batch((each, *example.shape[1:]))

    def note(layer: WeightedNode, runs: list[Values]) -> None:
        if isinstance(layer, ChipNode):
            shape = lowered_shape(layer, [runs[0][layer.input]] * batches, layer.mode)
            found.append((layer, calls(layer.planes, shape, layer.words.planned)))
        run_float(layer, runs)

    Program(graph).run([np.asarray(example, graph.input.dtype).repeat(each, axis=0)], note)
    return found, batches * each
