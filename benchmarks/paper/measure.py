"""Runs layers on the RTL, and checks every output against the model."""

from typing import Any

import numpy as np

import yodann
from benchmarks.paper import formulas
from benchmarks.paper.networks import Network, Row
from yodann.chip import OPERATORS, Chip
from yodann.q29 import MAX_CODE, ONE
from yodann.tiling.plan import plan_layer

Figures = dict[str, Any]

_SUMMED = (
    "cycles",
    "predicted_cycles",
    "load_cycles",
    "compute_cycles",
    "model_cycles",
    "limit_cycles",
)


def _run(
    rng: np.random.Generator, image: tuple[int, ...], filters: tuple[int, ...], chip: Chip
) -> int:
    """The cycles of a layer with random data, whose scales keep most results in range."""
    x = rng.integers(-2 * ONE, 2 * ONE, image, np.int16)
    weight = rng.integers(0, 2, filters, np.int8) * 2 - 1
    gain = round(ONE / np.sqrt(weight[0].size))
    scale, bias = rng.integers(-gain, gain + 1, filters[0]), rng.integers(-ONE, ONE, filters[0])
    options: Figures = {"padding": "same", "mode": "paper", "chip": chip}
    y, cycles = yodann.conv2d(x, weight, scale, bias, return_cycles=True, **options)
    wrong = np.count_nonzero(y != yodann.conv2d(x, weight, scale, bias, backend="model", **options))
    if wrong:
        raise yodann.SimulationError(
            f"{wrong} outputs differ from the model's, for filters {filters}"
        )
    assert np.mean(np.abs(y) >= MAX_CODE) < 0.1, "saturation would hide errors"
    return int(cycles)


def measure_row(row: Row, rng: np.random.Generator) -> Figures:
    """A layer that repeats is run each time, with new data. The figures are for all of them."""
    chip = Chip()
    image, filters = (
        (row.inputs, row.size, row.size),
        (row.outputs, row.inputs, row.kernel, row.kernel),
    )
    cost = plan_layer(row.shape, chip).cost * row.times
    return vars(row) | {
        "cycles": sum(_run(rng, image, filters, chip) for _ in range(row.times)),
        "predicted_cycles": cost.cycles,
        "load_cycles": cost.load_cycles,
        "compute_cycles": cost.compute_cycles,
        "model_cycles": round(formulas.model_cycles(row, chip) * row.times),
        "limit_cycles": round(row.shape.products * row.times / (chip.channels * OPERATORS)),
    }


def network_totals(network: Network, layers: list[Figures]) -> Figures:
    totals: Figures = {key: sum(layer[key] for layer in layers) for key in _SUMMED}
    core = {
        f"{corner.volts} V": 1e6
        * sum(
            formulas.core_joules(f["kernel"], f["cycles"], f["compute_cycles"], corner)
            for f in layers
        )
        for corner in formulas.CORNERS
    }
    return totals | {
        "paper_cycles": formulas.published_cycles(network),
        "estimated_microjoules": {"core": core, "io": 1e6 * formulas.pad_joules(totals["cycles"])},
        "layers": layers,
    }


def steady_rate(kernel: int, chip: Chip, rng: np.random.Generator) -> float:
    """Operations a cycle in a full block: what eight more columns add, over the cycles they add."""
    filters = (chip.max_outputs(kernel, kernel), chip.channels, kernel, kernel)
    rows, columns = 16, 8
    narrow, wide = (_run(rng, (chip.channels, rows, n * columns), filters, chip) for n in (1, 2))
    return 2 * int(np.prod(filters)) * rows * columns / (wide - narrow)
