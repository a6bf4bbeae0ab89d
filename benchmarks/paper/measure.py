"""Runs layers on the RTL, and checks every output and cycle count against the models."""

from dataclasses import replace
from typing import Any

import numpy as np

import yodann
from benchmarks.paper import formulas
from benchmarks.paper.networks import Network, Row
from yodann import energy
from yodann.chip import OPERATORS, Chip
from yodann.cycles import Cost
from yodann.q29 import MAX_CODE, ONE
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import plan_layer

Figures = dict[str, Any]

BATCH = 16  # images
VARIANTS = ("real", "exact")  # of a network, beside the paper's reading

_FROM_THE_CYCLE_MODEL = (
    "predicted_cycles",
    "load_cycles",
    "compute_cycles",
    "words_in",
    "words_out",
    "predicted_batch_cycles",
)
_SUMMED = ("cycles", "batch_cycles", *_FROM_THE_CYCLE_MODEL, "model_cycles", "limit_cycles")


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


def _cost(row: Row, chip: Chip, images: int = 1) -> Cost:
    return plan_layer(replace(row.shape, images=images), chip).cost * row.times


def measure_row(row: Row, rng: np.random.Generator, chip: Chip, batch: bool = False) -> Figures:
    """A layer that repeats is run each time, with new data. The figures are for all of them.

    Only `cycles`, and `batch_cycles` if asked for, are counted on the RTL. Its pins do not show
    which cycles load or compute.
    """

    def counted(images: int) -> int:
        return sum(_run(rng, (images, *row.image[1:]), row, chip) for _ in range(row.times))

    cost = _cost(row, chip)
    return vars(row) | {
        "cycles": counted(1),
        **({"batch_cycles": counted(BATCH)} if batch else {}),
        "predicted_cycles": cost.cycles,
        "load_cycles": cost.load_cycles,
        "compute_cycles": cost.compute_cycles,
        "words_in": cost.words_in,
        "words_out": cost.words_out,
        "predicted_batch_cycles": _cost(row, chip, BATCH).cycles,
        "model_cycles": round(formulas.model_cycles(row, Chip()) * row.times),
        "limit_cycles": round(row.shape.products * row.times / (chip.channels * OPERATORS)),
    }


def measure_network(
    network: Network,
    rng: np.random.Generator,
    chip: Chip,
    batch: bool = False,
    prices: energy.Prices | None = None,
) -> Figures:
    """The figures of a network as the paper counts it.

    If the network is also given with its strides and shortcuts, the keys `real` and `exact` hold
    the figures of those variants.
    """
    prices = prices or energy.PRICES[energy.priced_chip(chip)]
    rows = dict.fromkeys(network.rows + network.real_rows + network.exact_rows)
    layers = {row: measure_row(row, rng, chip, batch) for row in rows}
    figures = _totals([layers[row] for row in network.rows])
    for variant, its_rows in zip(VARIANTS, (network.real_rows, network.exact_rows), strict=True):
        if its_rows:
            figures[variant] = _totals([layers[row] for row in its_rows])
    return figures | {
        "dense": chip.dense,
        "paper_cycles": formulas.published_cycles(network),
        "estimated_microjoules": _microjoules(network, figures["cycles"], chip, prices),
    }


def _totals(layers: list[Figures]) -> Figures:
    totals = {key: sum(layer[key] for layer in layers) for key in _SUMMED if key in layers[0]}
    return totals | {"from_the_cycle_model": _FROM_THE_CYCLE_MODEL, "layers": layers}


def _microjoules(network: Network, cycles: int, chip: Chip, prices: energy.Prices) -> Figures:
    """The energy of one frame, with the layers as the paper counts them."""
    core = sum(row.times * energy.microjoules(row.shape, chip, prices) for row in network.rows)
    return {"core": {f"{prices.volts:g} V": core}, "io": 1e6 * formulas.pad_joules(cycles)}


def steady_rate(kernel: int, chip: Chip, rng: np.random.Generator) -> float:
    """Operations a cycle in a full block: what eight more columns add, over the cycles they add."""
    rows, columns = 16, 8
    block = Row("", kernel, rows, chip.max_inputs(kernel, kernel), chip.max_outputs(kernel, kernel))
    narrow, wide = (_run(rng, (1, block.inputs, rows, n * columns), block, chip) for n in (1, 2))
    return 2 * int(np.prod(block.filters)) * rows * columns / (wide - narrow)
