"""A graph as a list of steps: its weighted layers, and runs of nodes for the host between them."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph, Values
from yodann.network.graph.chip_node import WeightedNode
from yodann.network.runtime.float_step import run_float
from yodann.network.runtime.host import HostStep

# Takes the values of several runs of the graph, and adds a layer's output to each.
LayerStep = Callable[[WeightedNode, list[Values]], object]


class Program:
    """A run keeps the graph's outputs and the `watched` values, and drops each other once used."""

    def __init__(self, graph: Graph, watched: Iterable[str] = (), as_written: bool = False) -> None:
        self.graph = graph
        self._steps: list[tuple[WeightedNode | HostStep, set[str]]] = []
        live = {*graph.outputs, *watched}
        # Backwards, so that each step knows which values are still needed after it.
        groups = itertools.groupby(reversed(graph.nodes), lambda n: isinstance(n, WeightedNode))
        for _, group in groups:
            nodes = list(group)
            if on_host := [node for node in reversed(nodes) if isinstance(node, onnx.NodeProto)]:
                step = HostStep(on_host, live, graph.constants, graph.opsets, as_written)
                self._steps.insert(0, (step, live))
                live = live | set(step.inputs)
            for layer in (node for node in nodes if isinstance(node, WeightedNode)):
                self._steps.insert(0, (layer, live))
                live = live | {layer.input}

    def run(
        self, batches: list[NDArray[Any]], on_layer: LayerStep = run_float, nudge: float = 0.0
    ) -> list[Values]:
        """Runs the graph on each batch in step, and returns the values that each run keeps."""
        return self._run([{self.graph.input.name: batch} for batch in batches], 0, on_layer, nudge)

    def resume(self, runs: list[Values], layer: WeightedNode) -> list[Values]:
        """Finishes in floating point some runs that have just got a layer's output."""
        start = next(index for index, (step, _) in enumerate(self._steps) if step is layer)
        return self._run(runs, start + 1, run_float, 0.0)

    def _run(
        self, runs: list[Values], start: int, on_layer: LayerStep, nudge: float
    ) -> list[Values]:
        for step, live in self._steps[start:]:
            if isinstance(step, WeightedNode):
                on_layer(step, runs)
            for values in runs:
                if isinstance(step, HostStep):
                    step.run(values, nudge)
                for name in values.keys() - live:
                    del values[name]
        return runs

    def run_float(
        self, batches: list[NDArray[Any]], nudge: float = 0.0
    ) -> list[list[NDArray[Any]]]:
        """Each batch's outputs with none of the chip's rounding, even if they hold NaN."""
        return list(map(self.outputs, self.run(batches, run_float, nudge)))

    def outputs(self, values: Values) -> list[NDArray[Any]]:
        """Those of one run. ZipMap's list, which has a map for each input, becomes an array."""
        outputs = [values[name] for name in self.graph.outputs]
        for name, output in zip(self.graph.outputs, outputs, strict=True):
            maps = isinstance(output, list) and all(isinstance(item, dict) for item in output)
            if not (maps or isinstance(output, np.ndarray)):
                raise ValueError(
                    f"the model's output {name!r} is a sequence; only tensors and "
                    "ZipMap's maps are supported"
                )
        return list(map(np.asarray, outputs))
