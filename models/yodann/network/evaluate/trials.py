"""Runs a classifier with any choice of bits for its layers, on the model backend."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.native.runner import SimulationError
from yodann.network.compiled import Compiled
from yodann.network.graph import Graph, Values
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.passes.pipeline import calibrate, fit_to_chip
from yodann.network.passes.shapes import layer_calls
from yodann.network.runtime.batches import cut_batches
from yodann.network.runtime.calls import Caller, usage_of
from yodann.network.runtime.chip_step import run_on_chip
from yodann.network.runtime.float_step import run_float
from yodann.network.runtime.program import Program
from yodann.tiling.conv import Backend

Choice = Mapping[str, int]  # by a layer's name, one of the widths that were asked for
Indices = NDArray[np.int64]
Scores = NDArray[Any]  # a row for each input, with a score for each class or with its class

_VALUES_AT_ONCE = 2**20
_MOST_INPUTS_AT_ONCE = 256


@dataclass(frozen=True)
class Option:
    """One way to run a layer, and what it takes for one input."""

    node: ChipNode
    cycles: int
    microjoules: float


class Trials:
    """Exact mode needs no calibration, so a layer's option is the same in every choice."""

    sources: ClassVar = {
        "float_accuracy": "the float model",
        "accuracy": "the model backend",
        "cycles": "the cycle model",
        "microjoules": "an estimate from measured prices",
        "rtl_check": "the RTL",
    }

    def __init__(
        self,
        graph: Graph,
        inputs: NDArray[Any],
        widths: Sequence[int],
        chip: Chip,
        batch_size: int | None = None,
    ) -> None:
        layers = [node for node in graph.nodes if isinstance(node, WeightedNode)]
        for name, count in Counter(layer.name for layer in layers).items():
            if count > 1:
                raise ValueError(f"{count} layers are named {name!r}; each needs its own name")
        self.inputs, self.chip, self.widths = inputs, chip, list(widths)
        self.held = {  # by a QONNX quantiser, at its width
            layer.name: declared.bits
            for layer in layers
            if (declared := graph.declared.get(layer.node.input[1])) and declared.by_qonnx
        }
        self._size = batch_size or int(
            np.clip(_VALUES_AT_ONCE // inputs[0].size, 1, _MOST_INPUTS_AT_ONCE)
        )
        free = [layer.name for layer in layers if layer.name not in self.held]
        fitted = {bits: fit_to_chip(graph, dict.fromkeys(free, bits), "exact") for bits in widths}
        self.graph = calibrate(fitted[max(widths)], inputs, chip, self._size)
        assert self.graph.layout
        self._layout, self._program = self.graph.layout, Program(self.graph)
        if self._layout.obstacle:
            raise ValueError(f"{self._layout.obstacle}, so an input has no class of its own")

        # Widths that give the same planes share the narrowest one's option.
        self.options: dict[str, dict[int, Option]] = {layer.name: {} for layer in layers}
        for bits in sorted(widths):
            for option in self._options_of(self._with(fitted[bits].chip_nodes)):
                known, form = self.options[option.node.name], _form(option.node)
                known[bits] = next((o for o in known.values() if _form(o.node) == form), option)

    def _options_of(self, graph: Graph) -> Iterator[Option]:
        calls, count = layer_calls(graph, self.inputs[:1], 1)
        for node, shapes in calls:
            usage = usage_of(shapes, self.chip)
            yield Option(node, round(usage.cost.cycles / count), usage.microjoules / count)

    def _with(self, layers: Sequence[ChipNode]) -> Graph:
        by_name = {layer.name: layer for layer in layers}
        nodes = (by_name[n.name] if isinstance(n, ChipNode) else n for n in self.graph.nodes)
        return replace(self.graph, nodes=tuple(nodes))

    def graph_of(self, choice: Choice) -> Graph:
        return self._with([option.node for option in self.chosen(choice)])

    def chosen(self, choice: Choice) -> list[Option]:
        return [options[choice[name]] for name, options in self.options.items()]

    def cost(self, choice: Choice) -> tuple[int, float]:
        """The cycles and the microjoules of one input."""
        options = self.chosen(choice)
        return sum(o.cycles for o in options), sum(o.microjoules for o in options)

    def check_on_the_rtl(
        self, choice: Choice, inputs: NDArray[Any], advance: Callable[[int], None]
    ) -> int:
        """One input at a time, the RTL must give the model's bits in the cycle model's cycles."""
        compiled = Compiled(self.graph_of(choice), "exact", self.chip, 1)
        model = compiled.run(inputs, Backend("model", self.chip))
        rtl = compiled.run(inputs, Backend("rtl", self.chip, None, advance))
        if rtl.outputs[0].tobytes() != model.outputs[0].tobytes():
            raise SimulationError("the RTL's outputs differ from the model backend's")
        counted, predicted = rtl.report["cycles"], model.report["predicted_cycles"]
        if counted != predicted:
            raise SimulationError(
                f"the RTL took {counted:,} cycles; the cycle model gives {predicted:,}"
            )
        return int(counted)

    def narrowest(self, name: str, bits: int) -> int:
        """The least width that runs a layer as this one does."""
        options = self.options[name]
        return min(width for width, option in options.items() if option is options[bits])

    def distinct_widths(self, name: str) -> list[int]:
        return sorted({self.narrowest(name, bits) for bits in self.widths})

    def groups(self, indices: Indices) -> Iterator[Indices]:
        """As many inputs as run at a time."""
        size = max(self._size, self.graph.input.batch or 1)
        return (indices[start : start + size] for start in range(0, len(indices), size))

    def scores(self, group: Indices, choice: Choice | None = None) -> Scores:
        """The scores for these inputs. With no choice, they are the float model's."""

        def step(layer: WeightedNode, runs: list[Values]) -> None:
            if choice is None:
                run_float(layer, runs)
            else:
                self._run_option(layer.name, choice[layer.name], runs)

        return self._scores(self._program.run(self._batches(group), step), len(group))

    def scores_alone(self, group: Indices) -> dict[tuple[str, int], Scores]:
        """For each layer at each distinct width, with all other layers in floating point."""
        scores = {}

        def branch(layer: WeightedNode, runs: list[Values]) -> None:
            for bits in self.distinct_widths(layer.name):
                copies = [dict(values) for values in runs]
                self._run_option(layer.name, bits, copies)
                finished = self._program.resume(copies, layer)
                scores[layer.name, bits] = self._scores(finished, len(group))
            run_float(layer, runs)

        self._program.run(self._batches(group), branch)
        return scores

    def _run_option(self, name: str, bits: int, runs: list[Values]) -> None:
        run_on_chip(self.options[name][bits].node, runs, Caller(Backend("model", self.chip)))

    def _batches(self, group: Indices) -> list[NDArray[Any]]:
        cuts = cut_batches(self.inputs[group], self.graph.input, self._size)
        return [batch for batches, _ in cuts for batch in batches]

    def _scores(self, runs: list[Values], count: int) -> Scores:
        parts = list(map(self._program.outputs, runs))
        output = self._layout.join(parts, self.graph.input.batch or 1, count)[0]
        rows = self._layout.rows(0, output, count)
        is_class = rows.dtype.kind in "biu" and rows.shape[1] == 1
        is_scores = rows.dtype != object and rows.shape[1] > 1 and rows.shape[1] in output.shape
        if not (is_class or is_scores):
            raise ValueError(
                f"the model's first output has {rows.shape[1]:,} values of {rows.dtype} for an "
                f"input, in shape {output.shape}; it must be one score for each of two or more "
                "classes, or a class's number"
            )
        return rows


def _form(node: ChipNode) -> tuple[int, bool]:
    return node.planes.bits, node.planes.rounded


def classes_of(scores: Scores) -> NDArray[Any]:
    return scores.argmax(axis=1) if scores.shape[1] > 1 else scores[:, 0]
