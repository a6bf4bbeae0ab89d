"""`yodann.compile`, and the network that it returns."""

import os
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray

from yodann.chip import Chip, as_chip
from yodann.network.frontend.exporting import export_module
from yodann.network.frontend.fidelity import ModuleCheck
from yodann.network.frontend.loading import load_file
from yodann.network.frontend.reading import read_model
from yodann.network.graph import Graph
from yodann.network.passes.pipeline import calibrate, fit_to_chip, simplify
from yodann.network.passes.planes import WeightBits, check_weight_bits
from yodann.network.runtime.batches import check_inputs
from yodann.network.runtime.calls import CallHook
from yodann.network.runtime.program import Program
from yodann.network.runtime.runner import Outcome, Progress, Runner
from yodann.system.memory import memory_errors
from yodann.tiling.conv import Backend, like
from yodann.tiling.layer import check_mode

BATCH_SIZE = 16


def read_graph(path: Path) -> Graph:
    """The graph of an ONNX or QONNX file, after the passes that no setting changes."""
    return simplify(read_model(load_file(path)))


def graph_of(model: object, calibration_inputs: Any) -> tuple[Graph, ModuleCheck | None]:
    """The same of a module or of a file's path. A module also gives the check of its graph."""
    if isinstance(model, torch.nn.Module):
        check = export_module(model, calibration_inputs)
        return replace(check.graph, layout=check.layout), check
    if isinstance(model, str | os.PathLike):
        return read_graph(Path(model)), None
    raise ValueError(
        f"model is a {type(model).__name__}; it must be a module or an ONNX file's path"
    )


@dataclass(frozen=True)
class Compiled:
    """A graph that has been through all the passes, and the settings that they had."""

    graph: Graph
    mode: str
    chip: Chip
    batch_size: int

    @cached_property
    def _program(self) -> Program:
        return Program(self.graph)

    def run(
        self,
        inputs: Any,
        backend: Backend,
        on_call: CallHook = lambda name, layer: None,
        progress: Progress | None = None,
    ) -> Outcome:
        return Runner(self._program, backend, on_call, progress).run(
            inputs, self.batch_size, self.mode
        )


def compile_graph(
    graph: Graph,
    inputs: NDArray[Any],
    mode: str,
    chip: Chip,
    batch_size: int | None,
    weight_bits: WeightBits,
) -> Compiled:
    """With no batch size it takes the default, or the file's own if that is larger."""
    size = batch_size or max(BATCH_SIZE, graph.input.batch or 1)
    graph = calibrate(fit_to_chip(graph, weight_bits, mode), inputs, chip, size)
    return Compiled(graph, mode, chip, size)


class Network:
    """A compiled network. Call it on float inputs; `report` then describes that run."""

    def __init__(self, compiled: Compiled, check: ModuleCheck | None = None) -> None:
        self._compiled, self._check = compiled, check
        self.report: dict[str, Any] = {}

    def __str__(self) -> str:
        return str(self._compiled.graph)

    def __call__(
        self,
        inputs: Any,
        backend: str = "rtl",
        *,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """The model's output, or a tuple of them, as tensors if `inputs` is one and else as arrays.

        It warns if the outputs for any input are over 5% from the float model's.

        backend: "rtl" simulates the chip; "model" gives the same bits from Torch.
        executor: runs the simulations, in place of a thread for each core.
        progress: is called with a chip layer's row of the report, each time that it has run.
        """
        chosen = Backend(backend, self._compiled.chip, executor)
        self.report = {}
        with memory_errors():
            if self._check:  # these inputs may take a branch that the calibration inputs did not
                array, _ = check_inputs(inputs, self._check.graph.input, "inputs")
                self._check.require_agreement(array, "input")
            outcome = self._compiled.run(inputs, chosen, progress=progress)
        self.report = outcome.report
        if outcome.warning:
            warnings.warn(outcome.warning, RuntimeWarning, stacklevel=2)
        results = tuple(_as_result(inputs, output) for output in outcome.outputs)
        return results[0] if len(results) == 1 else results


def _as_result(inputs: Any, output: NDArray[Any]) -> Any:
    """Maps are a list, as from ONNX Runtime. Torch has no tensor of strings."""
    if output.dtype != object:
        return like(inputs, output)
    return output.tolist() if isinstance(next(output.flat, None), dict) else output


def compile(
    model: torch.nn.Module | str | os.PathLike[str],
    calibration_inputs: Any,
    mode: str = "exact",
    *,
    chip: Chip | None = None,
    batch_size: int = BATCH_SIZE,
    weight_bits: WeightBits = 1,
) -> Network:
    """Puts a model's layers on the chip.

    model: a Torch module, or the path of an ONNX or QONNX file. A module is copied, and its
        exported graph must give that copy's answers, now and at each call.
    calibration_inputs: a batch. In paper mode it sets each layer's scale.
    mode: "exact" takes raw sums from the chip; "paper" has it apply the scales and biases.
    batch_size: how many inputs share one load of the filters.
    weight_bits: 1 to 8. Over 1, weights that are not ±α run on the chip too: exactly if they fit
        that many bits, and otherwise rounded. QONNX's and Brevitas's always run, exactly. Or a
        dict from layers' names to bits, which holds each to its bits: 1 rounds to ±α.
    """
    check_mode(mode)
    check_weight_bits(weight_bits)
    if not isinstance(batch_size, int) or batch_size < 1:
        raise ValueError(f"batch_size is {batch_size!r}; it must be a whole number of at least 1")
    chip = as_chip(chip)
    with memory_errors():
        graph, check = graph_of(model, calibration_inputs)
        inputs, _ = check_inputs(calibration_inputs, graph.input, "calibration_inputs")
        size = None if batch_size == BATCH_SIZE else batch_size
        return Network(compile_graph(graph, inputs, mode, chip, size, weight_bits), check)
