"""The passes that give each step as long a chain as the engine does in one pass."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from yodann.engine.descriptor import Operation
from yodann.network.building.chains import (
    Affine,
    Chain,
    Quantise,
    around_quantiser,
    fits_one_pass,
    for_channels,
    grid_of,
    is_quantised,
    line_of,
    shortcut_of,
)
from yodann.network.building.steps import Convolution, Pool, Step, StepGraph
from yodann.network.building.windows import Buffer


def fuse_chains(graph: StepGraph) -> StepGraph:
    """Hands each element-wise step's chain to the steps that make its source, however long."""
    while True:
        count = len(graph.steps)
        for step in graph.steps:
            if step in graph.steps and (fused := _fused(graph, step)):
                graph = _replaced(graph, [*graph.writers(step.source.buffer), step], fused)
        if len(graph.steps) == count:
            return graph


def _replaced(graph: StepGraph, old: list[Step], new: Iterable[Step]) -> StepGraph:
    """The new steps stand where the last of the old ones did, after all that any of them reads."""
    place = graph.steps.index(old[-1])
    before = (step for step in graph.steps[:place] if step not in old)
    return replace(graph, steps=(*before, *new, *graph.steps[place + 1 :]))


def _fused(graph: StepGraph, step: Step) -> list[Step]:
    if not (step.is_elementwise and graph.is_private(step)):
        return []
    writers, target = graph.writers(step.source.buffer), step.destination
    if len(writers) > 1 or not writers[0].destination.is_whole:  # each makes a part
        if step.shortcut or not target.is_whole or not all(w.destination.channels for w in writers):
            return []
        return [
            replace(
                writer,
                destination=replace(writer.destination, buffer=target.buffer),
                chain=writer.chain + for_channels(step.chain, writer.destination.channels),
            )
            for writer in writers
        ]
    (writer,) = writers
    windows = filter(None, (target, step.shortcut))
    if isinstance(writer.operation, Convolution) and not all(w.is_raster for w in windows):
        return []
    if is_quantised(writer.chain) and not target.is_whole:  # the parts must agree on one scale
        return []
    return [replace(writer, destination=target, chain=writer.chain + step.chain)]


def quantise_before_pooling(graph: StepGraph) -> StepGraph:
    """Moves a quantiser ahead of a max-pool, so that it gets its layer's sums unrounded.

    A channel whose gain is negative would need the minimum, so it is mirrored there and back.
    """
    for place in reversed(range(len(graph.steps))):  # it may have several pools to pass
        pool = graph.steps[place]
        head, quantiser, tail = around_quantiser(pool.chain)
        is_max = isinstance(pool.operation, Pool) and pool.operation.operation == Operation.MAX
        if not (is_max and quantiser and graph.is_private(pool)) or shortcut_of(head):
            continue
        writer, *others = graph.writers(pool.source.buffer)
        if others or not writer.destination.is_whole or _ends_on_a_grid(writer.chain):
            continue
        falls = line_of(head).gain < 0
        ends = float(quantiser.low + quantiser.high)
        mirror = Affine(np.where(falls, -1.0, 1.0), np.where(falls, ends, 0.0))
        mirrors = (mirror,) if falls.any() else ()
        before = replace(writer, chain=(*writer.chain, *head, quantiser, *mirrors))
        graph = _replaced(graph, [writer, pool], [before, replace(pool, chain=(*mirrors, *tail))])
    return graph


def _ends_on_a_grid(chain: Chain) -> bool:
    last = max((i for i, link in enumerate(chain) if isinstance(link, Quantise)), default=0)
    return grid_of(chain[last:]) is not None


def split_chains(graph: StepGraph) -> StepGraph:
    """Cuts each chain where one pass ends, and gives the rest to element-wise steps."""
    steps = []
    for step in graph.steps:
        while not fits_one_pass(step.chain):
            ends = range(len(step.chain) - 1, 0, -1)
            # There is such an end, since one link always fits.
            end = next(end for end in ends if fits_one_pass(step.chain[:end]))
            between = Buffer(f"{step.name} (part)", step.destination.shape).whole
            steps.append(replace(step, destination=between, chain=step.chain[:end]))
            step = Step(step.name, Pool(), between, step.destination, step.chain[end:])  # noqa: PLW2901
        steps.append(step)
    return replace(graph, steps=tuple(steps))


def separate_grids(graph: StepGraph) -> StepGraph:
    """A buffer has one scale. Parts that are quantised differently get theirs in a further pass."""
    for buffer in dict.fromkeys(step.destination.buffer for step in graph.steps):
        writers = graph.writers(buffer)
        grids = [grid_of(step.chain) for step in writers]
        scales = {grid[0] if grid else None for grid in grids}
        if len(scales) == 1:
            continue
        for step in writers:
            if is_quantised(step.chain):
                own = Buffer(f"{step.name} (part)", step.destination.shape).whole
                copy = Step(step.name, Pool(), own, step.destination)
                graph = _replaced(graph, [step], [replace(step, destination=own), copy])
    return graph


def fold_gains(graph: StepGraph) -> StepGraph:
    """Takes a scale by channel through the depthwise convolution or the pool that reads it."""
    for step in graph.steps:
        if step.is_elementwise or not graph.is_private(step):
            continue
        writer, *others = graph.writers(step.source.buffer)
        if others or not (writer.is_elementwise and writer.destination.is_whole):
            continue
        line = line_of(writer.chain)
        is_gain = all(isinstance(link, Affine) for link in writer.chain) and not line.offset.any()
        groups = outputs = step.destination.shape[2]
        if isinstance(step.operation, Convolution):
            groups = step.operation.shape.groups
        gains = np.broadcast_to(line.gain, step.source.shape[2]).reshape(groups, -1)
        if is_gain and (gains == gains[:, :1]).all() and (gains > 0).all():
            chain = (Affine(gains[:, 0].repeat(outputs // groups)), *step.chain)
            folded = replace(step, source=writer.source, chain=chain)
            graph = _replaced(graph, [writer, step], [folded])
    return graph
