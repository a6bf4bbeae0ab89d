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


# With latch memory, in the library that `conditions` names. docs/energy.md says how to renew them.
PRICES = {
    Chip(2): Prices(
        1.2,
        11.2,
        4.593,
        {3: (20.81, 79.69, 15.63), 5: (30.47, 97.9, 15.63), 7: (61.22, 100.7, 11.84)},
    ),
    Chip(8): Prices(
        1.2,
        13.79,
        17.44,
        {3: (17.96, 79.14, 21.06), 5: (28.13, 100.8, 19.83), 7: (53.99, 111.1, 20.06)},
    ),
    Chip(16): Prices(
        1.2,
        16.98,
        27.15,
        {3: (17.08, 84.11, 23.2), 5: (26.39, 109.6, 22.65), 7: (51.17, 123.1, 26.05)},
    ),
    Chip(32): Prices(
        1.2,
        23.38,
        40.24,
        {3: (16.86, 94.82, 27.58), 5: (25.99, 126.4, 28.03), 7: (50.44, 147.1, 32.67)},
    ),
    Chip(32, dense=True): Prices(
        1.2,
        34.1,
        52.65,
        {3: (12.97, 101.2, 36.88), 5: (29.36, 127.4, 37.9), 7: (56.46, 148.5, 47.4)},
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
