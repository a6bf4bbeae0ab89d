"""A graph as a list of steps: layers for the chip, and runs of nodes for the host between them."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.network.graph.chip_node import HostOnlyError, fold_followers, is_layer, recognise
from yodann.network.graph.dataflow import Graph
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import first_output, node_name
from yodann.network.graph.planes import TooFewBitsError
from yodann.network.runtime.chip_step import ChipStep
from yodann.network.runtime.host import HostStep, Values
from yodann.network.runtime.report import LayerReport


class Program:
    """Given `ranks`, of each chip node's output, it folds in what follows those nodes."""

    def __init__(
        self,
        graph: Graph,
        mode: str,
        chip: Chip,
        weight_bits: int = 1,
        ranks: Mapping[str, int] | None = None,
    ) -> None:
        self.graph = graph
        self._reasons: dict[str, Exception] = {}  # by the node's first output
        self._order: list[ChipStep | onnx.NodeProto] = []
        taken: set[str] = set()
        for node in graph.nodes:
            if first_output(node) in taken:
                continue
            try:
                layer = recognise(node, graph, weight_bits)
            except (HostOnlyError, TooFewBitsError) as reason:
                self._reasons[first_output(node)] = reason.with_traceback(None)
                self._order.append(node)
                continue
            if ranks and layer.planes.is_binary:
                layer = fold_followers(layer, graph, ranks[layer.output])
                taken.update(follower.output[0] for follower in layer.folded)
            self._order.append(ChipStep(layer, mode, chip))
        self.chip_steps = [item for item in self._order if isinstance(item, ChipStep)]

        # Backwards, so that each step knows which values are still needed after it.
        self._steps: list[tuple[ChipStep | HostStep, set[str]]] = []
        live = set(graph.outputs)
        for is_chip, group in itertools.groupby(
            reversed(self._order), lambda i: isinstance(i, ChipStep)
        ):
            items = list(group)
            nodes = [item for item in reversed(items) if not isinstance(item, ChipStep)]
            steps: list[ChipStep | HostStep] = [
                item for item in items if isinstance(item, ChipStep)
            ]
            for step in (
                steps if is_chip else [HostStep(nodes, live, graph.constants, graph.opsets)]
            ):
                self._steps.insert(0, (step, live))
                live = live | set(step.inputs)

    @property
    def host_layers(self) -> list[LayerReport]:
        """The convolutions and matrix products that stay on the host."""
        nodes = (item for item in self._order if not isinstance(item, ChipStep))
        return [self._host_row(node) for node in nodes if is_layer(node)]

    def _host_row(self, node: onnx.NodeProto) -> LayerReport:
        return LayerReport(node_name(node), node.op_type, str(self._reasons[first_output(node)]))

    def require_chip(self) -> None:
        """Refuses a model that has nothing for the chip."""
        if self.chip_steps:
            return
        examples = {row.op: f"{row.name}: {row.reason}" for row in reversed(self.host_layers)}
        causes = "; ".join(reversed(examples.values())) or "it has no convolution or matrix product"
        advice = "It takes Conv, Gemm and MatMul whose weights are constant floats"
        if needs := [r.bits for r in self._reasons.values() if isinstance(r, TooFewBitsError)]:
            advice = (
                f"Give --weight-bits {max(needs)}, or weight_bits={max(needs)} in Python; the "
                "default is for weights of ±α, as yodann.nn.BinaryConv2d and BinaryLinear have"
            )
        raise ValueError(f"no layer of the model can run on the chip ({causes}). {advice}")

    def run_float(self, batches: list[Floats], nudge: float = 0.0) -> list[list[NDArray[Any]]]:
        """Each batch's outputs with none of the chip's rounding, even if they hold NaN."""
        return list(map(self.outputs, self.run(batches, ChipStep.run_float, nudge)))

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

    def run(
        self,
        batches: list[Floats],
        on_chip: Callable[[ChipStep, list[Values]], object],
        nudge: float = 0.0,
    ) -> list[Values]:
        """Runs the graph on each batch in step, and returns the outputs of each."""
        runs: list[Values] = [{self.graph.input.name: batch} for batch in batches]
        for step, live in self._steps:
            if isinstance(step, ChipStep):
                on_chip(step, runs)
            for values in runs:
                if isinstance(step, HostStep):
                    step.run(values, nudge)
                for name in values.keys() - live:
                    del values[name]
        return runs

    def blank_report(self) -> tuple[list[LayerReport], dict[ChipStep, LayerReport]]:
        """A row for each node, and the chip's rows by their steps."""
        by_step = {
            step: LayerReport(
                step.node.name,
                step.node.node.op_type,
                None,
                [node_name(node) for node in step.node.folded],
                step.scaling.exponent,
                step.mode,
                step.node.planes.bits,
                step.node.planes.lost is not None,
            )
            for step in self.chip_steps
        }
        rows = [
            by_step[item] if isinstance(item, ChipStep) else self._host_row(item)
            for item in self._order
        ]
        return rows, by_step
