"""The core energy of a layer, from what `make power` measured on full blocks of random data.

Every cycle costs what an idle one does. On top of that, a word of loading has its measured price,
and each unit pays for the work that it does, at the rate of the next larger kernel measured.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from yodann.chip import Chip
from yodann.cycles import Cost
from yodann.system.files import read_text

STORED = Path(__file__).with_name("power.json")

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


def prices_of(workloads: dict[str, Any], chip: Chip) -> Prices:
    idle = workloads["idle"]
    by_side = {}
    for side in _SIDES:
        units = workloads[f"{side}x{side}"]["units"]
        working = {unit: pj - idle["units"][unit] for unit, pj in units.items()}
        pixel, result = (sum(map(working.pop, group)) for group in (_BY_PIXEL, _BY_RESULT))
        outputs, inputs = chip.max_outputs(side, side), chip.max_inputs(side, side)
        by_side[side] = sum(working.values()) / outputs, pixel, result * inputs / outputs
    load_word = workloads["load"]["pj_per_cycle"] - idle["pj_per_cycle"]
    return Prices(float(idle["volts"]), idle["pj_per_cycle"], load_word, by_side)


def read_prices(path: Path, chip: Chip) -> Prices:
    """From the `results.json` of `make power`."""
    name = "dense" if chip.dense else "default"
    text = read_text(path)
    try:
        return prices_of(json.loads(text)[name], chip)
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a result of make power CONFIGS={name}: {cause}") from None
