"""`yodann.compile`, and the network that it returns."""

import numbers
import os
import warnings
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray

from yodann.chip import Chip, as_chip
from yodann.network.frontend.exporting import export_module
from yodann.network.frontend.fidelity import ModuleCheck
from yodann.network.frontend.loading import load_file
from yodann.network.graph.dataflow import Graph
from yodann.network.graph.planes import MAX_WEIGHT_BITS
from yodann.network.runtime.batches import check_inputs
from yodann.network.runtime.runner import BATCH_SIZE, Calibrated, Progress
from yodann.tiling.conv import Engine, like
from yodann.tiling.layer import check_mode

_NOTABLE_ERROR = 0.01
_COARSE_ERROR = 0.1


class Network:
    """A calibrated network. Call it on float inputs; `report` then describes that run."""

    def __init__(self, calibrated: Calibrated, check: ModuleCheck | None = None) -> None:
        self._calibrated, self._check = calibrated, check
        self.report: dict[str, Any] = {}

    def __call__(
        self,
        inputs: Any,
        backend: str = "rtl",
        *,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """The model's output, or a tuple of them, as tensors if `inputs` is one and else as arrays.

        backend: "rtl" simulates the chip; "model" gives the same bits from Torch.
        executor: runs the simulations, in place of a thread for each core.
        progress: is called with a chip layer's row of the report, each time that it has run.
        """
        engine = Engine(backend, self._calibrated.chip, executor)
        self.report = {}
        if self._check:  # these inputs may take a branch that the calibration inputs did not
            self._check.require_agreement(
                check_inputs(inputs, self._check.graph.input, "inputs")[0], "input"
            )
        outputs, self.report = self._calibrated.run(inputs, engine, progress=progress)
        _warn_of_range(self.report)
        results = tuple(_as_result(inputs, output) for output in outputs)
        return results[0] if len(results) == 1 else results


def _as_result(inputs: Any, output: NDArray[Any]) -> Any:
    """Maps are a list, as from ONNX Runtime. Torch has no tensor of strings."""
    if output.dtype != object:
        return like(inputs, output)
    return output.tolist() if isinstance(next(output.flat, None), dict) else output


def _warn_of_range(report: dict[str, Any]) -> None:
    """A later layer's error may come from flipped signs; the first one's only from its scale."""
    for index, layer in enumerate(row for row in report["layers"] if row["on"] == "chip"):
        clamped, error = sum(layer["saturations"].values()), layer["error"]
        if clamped and error > _NOTABLE_ERROR:
            fault, size = f"clamped {clamped:,} values", "large"
        elif index == 0 and error > _COARSE_ERROR and not layer["weights_rounded"]:
            fault, size = "rounded its inputs coarsely", "small"
        else:
            continue
        warnings.warn(
            f"layer {layer['name']} {fault}, and is {error:.0%} off the float model; "
            f"calibrate on inputs as {size} as these",
            RuntimeWarning,
            stacklevel=3,
        )
        return


def compile(
    model: torch.nn.Module | str | os.PathLike[str],
    calibration_inputs: Any,
    mode: str = "exact",
    *,
    chip: Chip | None = None,
    batch_size: int = BATCH_SIZE,
    weight_bits: int = 1,
) -> Network:
    """Puts a model's layers on the chip, with scales that fit `calibration_inputs`.

    model: a Torch module, or the path of an ONNX or QONNX file. A module is copied, and its
        exported graph must give that copy's answers, now and at each call.
    mode: "exact" takes raw sums from the chip; "paper" has it apply the scales and biases.
    batch_size: how many inputs share one load of the filters.
    weight_bits: 1 to 8. Over 1, weights that are not ±α run on the chip too: exactly if they fit
        that many bits, and otherwise rounded. QONNX's and Brevitas's always run, exactly.
    """
    check_mode(mode)
    whole = isinstance(weight_bits, numbers.Integral) and not isinstance(weight_bits, bool)
    if not (whole and 1 <= weight_bits <= MAX_WEIGHT_BITS):
        raise ValueError(
            f"weight_bits is {weight_bits!r}; it must be a whole number from 1 to {MAX_WEIGHT_BITS}"
        )
    chip, check = as_chip(chip), None
    if isinstance(model, torch.nn.Module):
        check = export_module(
            model, check_inputs(calibration_inputs, None, "calibration_inputs")[0]
        )
        graph = check.graph
    elif isinstance(model, str | os.PathLike):
        graph = Graph(load_file(Path(model)))
    else:
        raise ValueError(
            f"model is a {type(model).__name__}; it must be a module or an ONNX file's path"
        )
    calibration, _ = check_inputs(calibration_inputs, graph.input, "calibration_inputs")
    layout = check.layout if check else None
    calibrated = Calibrated(graph, calibration, mode, chip, batch_size, layout, int(weight_bits))
    return Network(calibrated, check)
