"""An estimate of the core's energy, from what `make power` measured on full blocks of random data.

Every cycle costs what an idle one does. On top of that, a word of loading has its measured price,
and each unit pays for the work that it does, at the rate of the next larger kernel measured.
"""

from dataclasses import dataclass
from typing import Any

from yodann.chip import Chip
from yodann.cycles import Cost
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import plan_layer

_SIDES = (3, 5, 7)
_BY_PIXEL = ("image memory", "image bank")
_BY_RESULT = ("scale-bias", "output interfaces")  # the other units pay by the kernel


@dataclass(frozen=True)
class Prices:
    """In pJ."""

    volts: float
    cycle: float
    load_word: float
    by_side: dict[int, tuple[float, float, float]]  # a kernel's window, a pixel and a result

    def picojoules(self, side: int, windows: int, cost: Cost) -> float:
        """`windows` counts each pair of an input and an output channel at each output pixel."""
        window, pixel, result = self.by_side[next(each for each in _SIDES if each >= side)]
        waiting = self.cycle * cost.cycles + self.load_word * cost.load_cycles
        pixels = cost.words_in - cost.load_cycles
        return waiting + window * windows + pixel * pixels + result * cost.words_out


# With latch memory, in the library that `conditions` names.
# docs/reference/synthesis.md says how to renew them.
PRICES = {
    Chip(2): Prices(
        1.2,
        11.21,
        4.66,
        {3: (21.11, 81.3, 15.87), 5: (30.89, 100.5, 15.9), 7: (62.08, 104.2, 11.99)},
    ),
    Chip(8): Prices(
        1.2,
        13.81,
        17.64,
        {3: (18.23, 80.29, 21.68), 5: (28.5, 102.6, 20.57), 7: (54.68, 113.5, 20.74)},
    ),
    Chip(16): Prices(
        1.2,
        17.0,
        27.35,
        {3: (17.35, 85.26, 24.26), 5: (26.74, 111.4, 23.77), 7: (51.82, 125.5, 27.14)},
    ),
    Chip(32): Prices(
        1.2,
        23.4,
        40.51,
        {3: (17.13, 95.97, 29.4), 5: (26.34, 128.2, 30.11), 7: (51.09, 149.5, 34.26)},
    ),
    Chip(32, dense=True): Prices(
        1.2,
        34.11,
        52.99,
        {3: (13.14, 102.3, 40.56), 5: (29.72, 129.2, 41.73), 7: (57.13, 151.0, 50.89)},
    ),
}


def priced_chip(chip: Chip) -> Chip:
    """The smallest measured chip that takes all of this one's jobs."""
    larger = (c for c in PRICES if c.dense == chip.dense and c.channels >= chip.channels)
    return min(larger, key=lambda measured: measured.channels)


def conditions(chip: Chip) -> str:
    """What an estimate for this chip stands for, in words."""
    measured = priced_chip(chip)
    library = f"the core alone, in IHP's 130 nm SG13G2 library at {PRICES[measured].volts:g} V"
    if measured.channels == chip.channels:
        return library
    return f"{library}, at the prices of the chip with {measured.channels} channels"


def microjoules(shape: LayerShape, chip: Chip, prices: Prices | None = None) -> float:
    """For the jobs that the tiler makes of a layer."""
    prices, total = prices or PRICES[priced_chip(chip)], 0.0
    for tiling, uses in plan_layer(shape, chip).tilings.items():
        outputs, _, *kernel = tiling.filter_shape
        windows = tiling.cost.compute_cycles * outputs
        total += uses * prices.picojoules(max(kernel), windows, tiling.cost)
    return total / 1e6


def prices_of(workloads: dict[str, Any], chip: Chip) -> Prices:
    """From one configuration in the results of `make power`, to four digits."""

    def rounded(picojoules: float) -> float:
        return float(f"{picojoules:.4g}")

    idle = workloads["idle"]
    by_side = {}
    for side in _SIDES:
        units = workloads[f"{side}x{side}"]["units"]
        working = {unit: pj - idle["units"][unit] for unit, pj in units.items()}
        pixel, result = (sum(map(working.pop, group)) for group in (_BY_PIXEL, _BY_RESULT))
        outputs, inputs = chip.max_outputs(side, side), chip.max_inputs(side, side)
        window = sum(working.values()) / outputs
        by_side[side] = rounded(window), rounded(pixel), rounded(result * inputs / outputs)
    load_word = workloads["load"]["pj_per_cycle"] - idle["pj_per_cycle"]
    return Prices(float(idle["volts"]), rounded(idle["pj_per_cycle"]), rounded(load_word), by_side)
