"""The passes from a simplified graph to a program, in their order, and `yodann.build`."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray

from yodann.chip import Chip, as_chip
from yodann.engine.program_files import StoredProgram, write_program
from yodann.network.building.emitter import emit
from yodann.network.building.fusing import (
    fold_gains,
    fuse_chains,
    quantise_before_pooling,
    separate_grids,
    split_chains,
)
from yodann.network.building.lowering import lower_graph
from yodann.network.building.report import Figures, judge
from yodann.network.building.scales import choose_scales
from yodann.network.building.steps import Convolution, StepGraph
from yodann.network.compiled import graph_of
from yodann.network.graph import Graph
from yodann.network.passes.batch_axis import find_layout, free_batch
from yodann.network.passes.centring import centre_planes
from yodann.network.passes.planes import WeightBits, check_weight_bits, choose_planes, require_chip
from yodann.network.runtime.batches import check_inputs
from yodann.system.memory import memory_errors


@dataclass(frozen=True)
class Built:
    program: StoredProgram
    report: Figures


def fit_to_engine(graph: Graph, inputs: NDArray[Any], weight_bits: WeightBits) -> Graph:
    """The passes on the model's own graph."""
    graph = require_chip(choose_planes(graph, weight_bits))
    return one_at_a_time(centre_planes(graph), inputs)


def one_at_a_time(graph: Graph, inputs: NDArray[Any]) -> Graph:
    """Frees a fixed batch, and refuses a model whose answer for an input needs other inputs."""
    graph = free_batch(graph, inputs[:1])
    if (size := graph.input.batch or 1) > 1:
        raise ValueError(
            f"the model fixes its batch at {size}, and the engine takes one input at a time; "
            "export it with a batch of 1"
        )
    graph = find_layout(graph, inputs[:1].astype(graph.input.dtype))
    if graph.layout and graph.layout.mixed:
        raise ValueError(f"{graph.layout.obstacle}, and the engine takes one input at a time")
    return graph


def plan_steps(graph: Graph, inputs: NDArray[Any]) -> StepGraph:
    """The passes on steps. None of them depends on the chip."""
    steps = lower_graph(graph, inputs[:1].astype(graph.input.dtype))
    if not any(isinstance(step.operation, Convolution) for step in steps.steps):
        raise ValueError("the model's output depends on no layer that can run on the chip")
    steps = fuse_chains(steps)
    steps = quantise_before_pooling(steps)
    steps = split_chains(steps)
    steps = fold_gains(steps)
    steps = separate_grids(steps)
    return choose_scales(steps, inputs)


def build_graph(graph: Graph, inputs: NDArray[Any], chip: Chip, weight_bits: WeightBits) -> Built:
    graph = fit_to_engine(graph, inputs, weight_bits)
    steps = plan_steps(graph, inputs)
    return Built(emit(steps, chip), judge(graph, steps, inputs))


def build(
    model: torch.nn.Module | str | os.PathLike[str],
    calibration_inputs: Any,
    output: str | os.PathLike[str],
    *,
    chip: Chip | None = None,
    weight_bits: WeightBits = 1,
) -> dict[str, Any]:
    """Writes a model as one program for the engine, into the folder `output`.

    It returns a report of each layer's error on the calibration inputs, which choose the scales of
    the values that no quantiser makes. It warns if an output is over 5% from the float model's, or
    if a quantiser cannot be matched. The other arguments are those of `compile`.
    """
    check_weight_bits(weight_bits)
    chip = as_chip(chip)
    with memory_errors():
        graph, _ = graph_of(model, calibration_inputs)
        inputs, _ = check_inputs(calibration_inputs, graph.input, "calibration_inputs")
        built = build_graph(graph, inputs, chip, weight_bits)
    write_program(built.program, Path(output))
    for warning in built.report["warnings"]:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return built.report
