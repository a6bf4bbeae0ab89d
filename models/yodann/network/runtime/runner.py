"""Runs a compiled graph on the chip, with the float model beside it to judge each input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann import energy
from yodann.network.graph import Values
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.graph.nodes import is_random
from yodann.network.runtime.batches import check_cut, check_inputs, cut_batches
from yodann.network.runtime.calls import Caller, CallHook
from yodann.network.runtime.chip_step import run_on_chip
from yodann.network.runtime.deviation import Deviation, plain_errors
from yodann.network.runtime.float_step import run_float
from yodann.network.runtime.program import Program
from yodann.network.runtime.report import Alarm, Finding, LayerReport, host_row
from yodann.tiling.conv import Backend

Progress = Callable[[dict[str, Any]], object]
Outputs = list[NDArray[Any]]


@dataclass(frozen=True)
class Outcome:
    outputs: Outputs
    report: dict[str, Any]
    warning: str | None  # if an input's outputs are far from the float model's


class Runner:
    """For one run. `progress` gets a layer's row of the report, each time that it has run."""

    def __init__(
        self,
        program: Program,
        backend: Backend,
        on_call: CallHook = lambda name, layer: None,
        progress: Progress | None = None,
    ) -> None:
        graph = program.graph
        assert graph.layout, "the graph has not been through find_layout"
        self._program, self._graph, self._layout = program, graph, graph.layout
        self._backend, self._on_call, self._progress = backend, on_call, progress
        self._layers = {node.output: LayerReport(node) for node in graph.chip_nodes}
        self._deviations = [Deviation() for _ in graph.outputs]
        self._alarm = Alarm(random=any(map(is_random, graph.host_nodes)))

    def run(self, inputs: Any, batch_size: int, mode: str) -> Outcome:
        model = self._graph.input
        array, batched = check_inputs(inputs, model, "inputs")
        check_cut(self._layout, len(array), model, batch_size)
        parts: list[Outputs] = []
        for batches, count in cut_batches(array, model, batch_size):
            parts += self._run_beside_float(batches, count)
        outputs = self._layout.join(parts, model.batch or 1, len(array))
        return Outcome(
            outputs if batched else self._layout.without_batch(outputs),
            self._report(batch_size, mode),
            self._alarm.warning,
        )

    def _run_beside_float(self, batches: list[NDArray[Any]], inputs: int) -> list[Outputs]:
        """Each batch's outputs. Past that many inputs, the last batch has copies."""
        count, sizes, findings = len(batches), list(map(len, batches)), []

        def both(node: WeightedNode, runs: list[Values]) -> None:
            assert isinstance(node, ChipNode)
            layer = self._layers[node.output]
            caller = Caller(self._backend, layer.usage, self._on_call)
            rounded = run_on_chip(node, runs[:count], caller)
            run_float(node, runs[count:])
            errors, inherited = [], []
            for actual, ideal, size in zip(runs[:count], runs[count:], sizes, strict=True):
                source, outputs = ideal[node.input], (actual[node.output], ideal[node.output])
                errors.append(layer.deviation.of_layer(node, source, *outputs, size))
                inherited.append(plain_errors(actual[node.input], source, size))
            findings.append(Finding(layer, np.hstack(errors), np.hstack(inherited), rounded))
            if self._progress:
                self._progress(layer.to_json(self._backend.chip))

        # Each batch runs twice: the first `count` runs are on the chip, and the others in floats.
        outputs = list(map(self._program.outputs, self._program.run(batches * 2, both)))
        of_layers = np.split(np.max([finding.errors for finding in findings], axis=0), count)
        errors = list(map(self._output_errors, outputs[:count], outputs[count:], of_layers))
        self._alarm.observe(np.concatenate(errors)[:inputs], findings)
        return outputs[:count]

    def _output_errors(self, actual: Outputs, ideal: Outputs, of_layers: NDArray[Any]) -> Any:
        """For each input of a batch, the error of its worst output."""
        errors = []
        for index, deviation in enumerate(self._deviations):
            actual_rows = self._layout.rows(index, actual[index], len(of_layers))
            ideal_rows = self._layout.rows(index, ideal[index], len(of_layers))
            errors.append(deviation.of_output(actual_rows, ideal_rows, of_layers))
        return np.max(errors, axis=0)

    def _report(self, batch_size: int, mode: str) -> dict[str, Any]:
        chip, usages = self._backend.chip, [layer.usage for layer in self._layers.values()]
        return {
            "backend": self._backend.name,
            "mode": mode,
            "channels": chip.channels,
            "dense": chip.dense,
            "inputs": self._alarm.inputs,
            "batch_size": batch_size,
            "cycles": sum(usage.cycles for usage in usages),
            "predicted_cycles": sum(usage.cost.cycles for usage in usages),
            "estimated_microjoules": sum(usage.microjoules for usage in usages),
            "energy_conditions": energy.conditions(chip),
            "error": self._alarm.worst,
            "layers": [
                host_row(self._graph, node)
                if isinstance(node, onnx.NodeProto)
                else self._layers[node.output].to_json(chip)
                for node in self._graph.nodes
            ],
        }
