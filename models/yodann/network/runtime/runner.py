"""A program with its scales chosen, and running it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.network.graph.dataflow import Graph
from yodann.network.graph.layout import Layout, probe_layout
from yodann.network.runtime.batches import check_inputs, cut_batches
from yodann.network.runtime.chip_step import ChipStep
from yodann.network.runtime.host import Values
from yodann.network.runtime.program import Program
from yodann.network.runtime.report import LayerReport
from yodann.tiling.conv import Engine
from yodann.tiling.layer import Layer, LayerShape

BATCH_SIZE = 16

CallHook = Callable[[str, Layer], None]
Progress = Callable[[dict[str, Any]], object]


class Calibrated:
    def __init__(
        self,
        graph: Graph,
        inputs: NDArray[Any],
        mode: str,
        chip: Chip,
        batch_size: int = BATCH_SIZE,
        layout: Layout | None = None,
        weight_bits: int = 1,
    ) -> None:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise ValueError(
                f"batch_size is {batch_size!r}; it must be a whole number of at least 1"
            )
        self.graph, self.mode, self.chip, self.batch_size = graph, mode, chip, batch_size
        self.program = Program(graph, mode, chip, weight_bits)
        self.program.require_chip()
        if mode == "paper":
            self.program = Program(graph, mode, chip, weight_bits, self._ranks(inputs[:1]))
        self.shapes: list[LayerShape] = []  # of each call to the chip that `inputs` take
        for batches, _ in cut_batches(inputs, graph.input, batch_size):
            self.program.run(batches, self._calibrate)
        self.layout = layout or probe_layout(
            graph.outputs,
            lambda batch: self.program.run_float([batch])[0],
            graph.input,
            next(cut_batches(inputs, graph.input, batch_size))[0][0],
        )

    def _ranks(self, inputs: NDArray[Any]) -> dict[str, int]:
        ranks = {}

        def note(step: ChipStep, runs: list[Values]) -> None:
            step.run_float(runs)
            ranks[step.node.output] = runs[0][step.node.output].ndim

        batches, _ = next(cut_batches(inputs, self.graph.input, 1))
        self.program.run(batches, note)
        return ranks

    def _calibrate(self, step: ChipStep, runs: list[Values]) -> None:
        self.shapes += step.calibrate(runs)

    def run(
        self,
        inputs: Any,
        engine: Engine,
        on_call: CallHook = lambda name, layer: None,
        progress: Progress | None = None,
    ) -> tuple[list[NDArray[Any]], dict[str, Any]]:
        """The outputs, and the report."""
        array, batched = check_inputs(inputs, self.graph.input, "inputs")
        self.layout.check_cut(len(array), self.graph.input, self.batch_size)
        rows, by_step = self.program.blank_report()
        parts: list[list[NDArray[Any]]] = []
        for batches, _ in cut_batches(array, self.graph.input, self.batch_size):
            runs = self._run_beside_float(batches, engine, by_step, on_call, progress)
            parts += map(self.program.outputs, runs)
        outputs = self.layout.join(parts, self.graph.input.batch or 1, len(array))
        report = {
            "backend": engine.backend,
            "mode": self.mode,
            "channels": self.chip.channels,
            "dense": self.chip.dense,
            "inputs": len(array),
            "batch_size": self.batch_size,
            "cycles": sum(row.cycles for row in rows),
            "predicted_cycles": sum(row.cost.cycles for row in rows),
            "layers": [row.to_json(self.chip) for row in rows],
        }
        return outputs if batched else self.layout.without_batch(outputs), report

    def _run_beside_float(
        self,
        batches: list[NDArray[Any]],
        engine: Engine,
        reports: dict[ChipStep, LayerReport],
        on_call: CallHook,
        progress: Progress | None,
    ) -> list[Values]:
        """The float model goes along, step by step, to give each layer's error."""
        count = len(batches)

        def both(step: ChipStep, runs: list[Values]) -> None:
            step.run(runs[:count], engine, reports[step], partial(on_call, step.node.name))
            step.run_float(runs[count:])
            for actual, ideal in zip(runs[:count], runs[count:], strict=True):
                reports[step].compare(actual[step.node.output], ideal[step.node.output])
            if progress:
                progress(reports[step].to_json(self.chip))

        return self.program.run(batches * 2, both)[:count]
