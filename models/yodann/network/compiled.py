"""`yodann.compile`, and the network that it returns."""

import os
import warnings
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import torch

from yodann.chip import Chip, as_chip
from yodann.network.batches import check_inputs
from yodann.network.calibrated import BATCH_SIZE, Calibrated
from yodann.network.graph import Graph
from yodann.network.loading import export_module, load_file
from yodann.tiling.conv import Engine, like
from yodann.tiling.layer import check_mode

_NOTABLE_ERROR = 0.01


class Network:
    """A calibrated network. Call it on float inputs; `report` then describes that run."""

    def __init__(self, calibrated: Calibrated) -> None:
        self._calibrated = calibrated
        self.report: dict[str, Any] = {}

    def __call__(
        self, inputs: Any, backend: str = "rtl", *, executor: Executor | None = None
    ) -> Any:
        """The model's output, or a tuple of them, as tensors if `inputs` is one and else as arrays.

        backend: "rtl" simulates the chip; "model" gives the same bits from Torch.
        executor: runs the simulations, in place of a thread for each core.
        """
        engine = Engine(backend, self._calibrated.chip, executor)
        outputs, self.report = self._calibrated.run(inputs, engine)
        _warn_of_clamping(self.report)
        results = tuple(like(inputs, output) for output in outputs)
        return results[0] if len(results) == 1 else results


def _warn_of_clamping(report: dict[str, Any]) -> None:
    for layer in report["layers"]:
        clamped = sum(layer["saturations"].values()) if layer["on"] == "chip" else 0
        if clamped and layer["error"] > _NOTABLE_ERROR:
            warnings.warn(
                f"layer {layer['name']} clamped {clamped:,} values, and is {layer['error']:.0%} "
                "off the float model; calibrate on inputs as large as these",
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
) -> Network:
    """Puts a model's binary-weight layers on the chip, with scales that fit `calibration_inputs`.

    model: a Torch module, or the path of an ONNX file.
    mode: "exact" takes raw sums from the chip; "paper" has it apply the scales and biases.
    batch_size: how many inputs share one load of the filters.
    """
    check_mode(mode)
    if isinstance(model, torch.nn.Module):
        example = check_inputs(calibration_inputs, None, "calibration_inputs")[0][:1]
        graph = Graph(export_module(model, torch.from_numpy(example.astype(np.float32, order="C"))))
    elif isinstance(model, str | os.PathLike):
        graph = Graph(load_file(Path(model)))
    else:
        raise ValueError(
            f"model is a {type(model).__name__}; it must be a module or an ONNX file's path"
        )
    calibration, _ = check_inputs(calibration_inputs, graph.input, "calibration_inputs")
    return Network(Calibrated(graph, calibration, mode, as_chip(chip), batch_size))
