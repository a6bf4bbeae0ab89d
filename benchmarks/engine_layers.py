"""`make bench-engine`: the engine's cycles on real layers, beside those of the chip alone."""

import itertools
import json
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

import yodann
from benchmarks.paper.networks import NETWORKS
from benchmarks.speed.workload import random_layer
from yodann.cli.console import Grid, Parser, print_tables, run_command
from yodann.native.engine_runner import LATENCY, engine_runner_for
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import cores
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.on_engine import layer_program, run_image
from yodann.tiling.plan import plan_layer
from yodann_tb.flow.cli.options import add_options

TARGET = 1.2  # at `LATENCY`, for all but the depthwise layer
_SLOW_MEMORY = 100
_DEPTHWISE = "depthwise"
_CHIPS = {"default": yodann.Chip(), "dense": yodann.Chip(dense=True)}

LAYERS = {
    **{f"VGG-13 {row.name}": replace(row, mode="exact").shape for row in NETWORKS["VGG-13"].rows},
    **{f"ResNet-18 {row.name}": row.shape for row in NETWORKS["ResNet-18"].exact_rows},
    _DEPTHWISE: LayerShape.from_arguments((1, 128, 56, 56), (128, 1, 3, 3), padding=1, groups=128),
}


def measure(shape: LayerShape, chip: yodann.Chip, latencies: tuple[int, ...]) -> dict[str, Any]:
    """Runs a layer of random data on the RTL. Results that differ from the model's are an error."""
    options: dict[str, Any] = {"stride": shape.rows.stride, "groups": shape.groups}
    options["padding"] = shape.padding
    arguments = random_layer(shape.input_shape, shape.weight_shape)
    expected = yodann.conv2d(*arguments, backend="model", **options)[0]
    program = layer_program(Layer.from_arguments(*arguments, **options), chip)
    figures: dict[str, Any] = {"chip_cycles": plan_layer(shape, chip).cost.cycles, "cycles": {}}
    for latency in latencies:
        results, run = run_image(program, arguments[0][0], latency)
        if not np.array_equal(results, expected):
            raise yodann.SimulationError(f"the engine's results differ from the model's: {shape}")
        figures["cycles"][latency] = run.cycles
    return figures | {"bytes_read": run.bytes_read, "bytes_written": run.bytes_written}


def _table(results: dict[str, dict[str, Any]]) -> Grid:
    headings = ["layer", "the chip alone", "the engine", "ratio", f"at {_SLOW_MEMORY} cycles"]
    rows = [
        [
            name,
            figures["chip_cycles"],
            figures["cycles"][LATENCY],
            *(f"{cycles / figures['chip_cycles']:.3f}" for cycles in figures["cycles"].values()),
            *(f"{figures[key] / 1e6:.2f}" for key in ("bytes_read", "bytes_written")),
        ]
        for name, figures in results.items()
    ]
    return [*headings, "MB read", "MB written"], rows


def _run(arguments: Namespace) -> None:
    results: dict[str, dict[str, dict[str, Any]]] = {name: {} for name in _CHIPS}
    pairs = list(itertools.product(_CHIPS, LAYERS))

    def run(pair: tuple[str, str]) -> dict[str, Any]:
        chip, layer = pair
        return measure(LAYERS[layer], _CHIPS[chip], (LATENCY, _SLOW_MEMORY))

    with fresh_results(arguments.out / "bench-engine", "results.json", "tables.md") as folder:
        for chip in _CHIPS.values():
            engine_runner_for(chip)
        with ThreadPoolExecutor(cores()) as pool:
            for (name, layer), figures in zip(pairs, pool.map(run, pairs), strict=True):
                results[name][layer] = figures
                print(f"{name} chip, {layer}: {figures['cycles'][LATENCY]:,} cycles", flush=True)
        tables = {
            f"Cycles with a latency of {LATENCY} ({_CHIPS[name]})": _table(layers)
            for name, layers in results.items()
        }
        write_text(folder / "tables.md", print_tables(tables))
        write_text(folder / "results.json", json.dumps(results, indent=1))
    for name, layer in pairs:
        figures = results[name][layer]
        if layer != _DEPTHWISE and figures["cycles"][LATENCY] > TARGET * figures["chip_cycles"]:
            raise ValueError(f"{layer} takes over {TARGET} times the {name} chip's own cycles")


if __name__ == "__main__":
    parser = Parser(prog="make bench-engine", description=__doc__)
    add_options(parser, "bench-engine")
    parser.set_defaults(command=_run)
    sys.exit(run_command(parser, None))
