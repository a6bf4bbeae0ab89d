"""The chips that `make synth` and `make power` measure, by name."""

from syn.units import Unit
from yodann.chip import Chip
from yodann.native.sources import ENGINE_TOP, TOP
from yodann.stream import baseline

BASELINE = "baseline-chip"
ENGINE = "engine"  # the default chip in its engine; only for `make synth`

CHIPS = {
    "default": Chip(32, latch_mem=True),
    "dense": Chip(32, latch_mem=True, dense=True),
    "16-channels": Chip(16, latch_mem=True),
    "8-channels": Chip(8, latch_mem=True),
    "7x7-only": Chip(32, multi_kernel=False, latch_mem=True),
    "8-channels-7x7-only": Chip(8, multi_kernel=False, latch_mem=True),
    "small": Chip(2, latch_mem=True),
    BASELINE: baseline.CHIP,  # for its limits
}


def top_unit(name: str) -> Unit:
    if name == BASELINE:
        return Unit(baseline.TOP, (("LatchMem", 1),))
    if name == ENGINE:
        return Unit(ENGINE_TOP, top_unit("default").parameters)
    return Unit(TOP, tuple(CHIPS[name].parameters.items()))
