"""A graph as a list of steps: layers for the chip, and runs of nodes for the host between them."""

import itertools
from collections.abc import Callable, Mapping

import onnx

from yodann.chip import Chip
from yodann.network.binary import (
    WEIGHTED,
    Floats,
    NotBinaryError,
    fold_followers,
    recognise,
)
from yodann.network.chip_step import ChipStep
from yodann.network.graph import Graph, node_name
from yodann.network.host import HostStep, Values
from yodann.network.report import LayerReport


class Program:
    """Given `ranks`, of each binary node's output, it folds in what follows those nodes."""

    def __init__(
        self, graph: Graph, mode: str, chip: Chip, ranks: Mapping[str, int] | None = None
    ) -> None:
        self.graph = graph
        self._reasons: dict[str, str] = {}  # by the node's first output
        self._order: list[ChipStep | onnx.NodeProto] = []
        taken: set[str] = set()
        for node in graph.nodes:
            if node.output[0] in taken:
                continue
            try:
                binary = recognise(node, graph)
            except NotBinaryError as reason:
                self._reasons[node.output[0]] = str(reason)
                self._order.append(node)
                continue
            if ranks:
                binary = fold_followers(binary, graph, ranks[binary.output])
                taken.update(follower.output[0] for follower in binary.folded)
            self._order.append(ChipStep(binary, mode, chip))
        self.chip_steps = [item for item in self._order if isinstance(item, ChipStep)]
        if not self.chip_steps:
            raise ValueError(self._nothing_binary())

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

    def _nothing_binary(self) -> str:
        weighted = [node for node in self.graph.nodes if node.op_type in WEIGHTED]
        example = "".join(f" ({node_name(n)}: {self._reasons[n.output[0]]})" for n in weighted[:1])
        return (
            f"no layer of the model can run on the chip{example}. Binarise its convolution or "
            "linear layers, say by training it with yodann.nn.BinaryConv2d and BinaryLinear"
        )

    def run(
        self, batches: list[Floats], on_chip: Callable[[ChipStep, list[Values]], object]
    ) -> list[Values]:
        """Runs the graph on each batch in step, and returns the outputs of each."""
        runs: list[Values] = [{self.graph.input.name: batch} for batch in batches]
        for step, live in self._steps:
            if isinstance(step, ChipStep):
                on_chip(step, runs)
            for values in runs:
                if isinstance(step, HostStep):
                    step.run(values)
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
            )
            for step in self.chip_steps
        }
        rows = [
            by_step[item]
            if isinstance(item, ChipStep)
            else LayerReport(node_name(item), item.op_type, self._reasons[item.output[0]])
            for item in self._order
        ]
        return rows, by_step
