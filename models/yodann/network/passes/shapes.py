"""The shapes of a network's chip layers, with no inputs at hand."""

import numpy as np

from yodann.network.runtime.batches import check_batch, check_inputs, check_size
from yodann.network.runtime.chip_step import ChipStep
from yodann.network.runtime.host import Values
from yodann.network.runtime.lowering import lowered_shape
from yodann.network.runtime.program import Program
from yodann.tiling.layer import LayerShape


def layer_shapes(
    program: Program, sizes: tuple[int, ...], batches: int, name: str
) -> list[tuple[ChipStep, list[LayerShape]]]:
    """Each layer's calls for that many of the graph's smallest batches. It runs one, of noise."""
    model, shapes = program.graph.input, []
    check_size((1, *sizes), name)
    check_batch(shape := (model.batch or 1, *sizes))
    check_inputs(np.broadcast_to(np.uint8(0), (1, *sizes)), model, name)

    def note(step: ChipStep, runs: list[Values]) -> None:
        inputs = [runs[0][step.node.input]] * batches
        shapes.append((step, step.calls(lowered_shape(step.node, inputs, step.mode))))
        step.run_float(runs)

    program.run([np.random.default_rng(0).random(shape, np.float32).astype(model.dtype)], note)
    return shapes
