"""Runs layers on the RTL, and checks every output and cycle count against the models."""

from typing import Any

import numpy as np

import yodann
from benchmarks.paper import formulas
from benchmarks.paper.networks import Network, Row
from yodann.chip import OPERATORS, Chip
from yodann.q29 import MAX_CODE, ONE
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import plan_layer

Figures = dict[str, Any]

_FROM_THE_CYCLE_MODEL = ("predicted_cycles", "load_cycles", "compute_cycles")
_SUMMED = ("cycles", *_FROM_THE_CYCLE_MODEL, "model_cycles", "limit_cycles")


def _run(rng: np.random.Generator, image: tuple[int, ...], row: Row, chip: Chip) -> int:
    """The cycles of a layer with random data, whose scales keep most results in range."""
    x = rng.integers(-2 * ONE, 2 * ONE, image, np.int16)
    weight = rng.integers(0, 2, row.filters, np.int8) * 2 - 1
    gain = round(ONE / np.sqrt(weight[0].size))
    scale, bias = rng.integers(-gain, gain + 1, row.outputs), rng.integers(-ONE, ONE, row.outputs)
    options: Figures = row.options | {"chip": chip}
    y, cycles = yodann.conv2d(x, weight, scale, bias, return_cycles=True, **options)
    wrong = np.count_nonzero(y != yodann.conv2d(x, weight, scale, bias, backend="model", **options))
    predicted = plan_layer(LayerShape.from_arguments(image, row.filters, **row.options), chip).cost
    where = f"for filters {row.filters} on an image {image[1:]}"
    if wrong:
        raise yodann.SimulationError(f"{wrong} outputs differ from the model's, {where}")
    if cycles != predicted.cycles:
        raise yodann.SimulationError(
            f"the RTL took {cycles:,} cycles; the cycle model gives {predicted.cycles:,}, {where}"
        )
    if np.mean(np.abs(y) >= MAX_CODE) >= 0.1:
        raise yodann.SimulationError(f"so many outputs saturate that errors could hide, {where}")
    return int(cycles)


def measure_row(row: Row, rng: np.random.Generator) -> Figures:
    """A layer that repeats is run each time, with new data. The figures are for all of them.

    Only `cycles` is counted on the RTL. Its pins do not show which cycles load or compute.
    """
    chip = Chip()
    cost = plan_layer(row.shape, chip).cost * row.times
    return vars(row) | {
        "cycles": sum(_run(rng, row.image, row, chip) for _ in range(row.times)),
        "predicted_cycles": cost.cycles,
        "load_cycles": cost.load_cycles,
        "compute_cycles": cost.compute_cycles,
        "model_cycles": round(formulas.model_cycles(row, chip) * row.times),
        "limit_cycles": round(row.shape.products * row.times / (chip.channels * OPERATORS)),
    }


def measure_network(network: Network, rng: np.random.Generator) -> Figures:
    """As the paper reads it, and under `real` with its strides and shortcuts."""
    rows = dict.fromkeys(network.rows + network.real_rows)
    layers = {row: measure_row(row, rng) for row in rows}
    figures = _totals([layers[row] for row in network.rows])
    if network.real_rows:
        figures["real"] = _totals([layers[row] for row in network.real_rows])
    return figures | {
        "paper_cycles": formulas.published_cycles(network),
        "estimated_microjoules": _microjoules(figures),
    }


def _totals(layers: list[Figures]) -> Figures:
    totals = {key: sum(layer[key] for layer in layers) for key in _SUMMED}
    return totals | {"from_the_cycle_model": _FROM_THE_CYCLE_MODEL, "layers": layers}


def _microjoules(figures: Figures) -> Figures:
    core = {
        f"{corner.volts} V": 1e6
        * sum(
            formulas.core_joules(f["kernel"], f["cycles"], f["compute_cycles"], corner)
            for f in figures["layers"]
        )
        for corner in formulas.CORNERS
    }
    return {"core": core, "io": 1e6 * formulas.pad_joules(figures["cycles"])}


def steady_rate(kernel: int, chip: Chip, rng: np.random.Generator) -> float:
    """Operations a cycle in a full block: what eight more columns add, over the cycles they add."""
    rows, columns = 16, 8
    block = Row("", kernel, rows, chip.channels, chip.max_outputs(kernel, kernel))
    narrow, wide = (_run(rng, (1, chip.channels, rows, n * columns), block, chip) for n in (1, 2))
    return 2 * int(np.prod(block.filters)) * rows * columns / (wide - narrow)
