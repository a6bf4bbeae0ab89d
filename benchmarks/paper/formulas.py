"""The paper's own performance model, and its figure for the pads."""

import math

from benchmarks.paper.networks import Network, Row
from yodann.chip import MEMORY_WORDS, Chip

# The paper prints 27.5 MHz at 0.6 V, but only 17.5 MHz gives its 55 GOp/s and its frame rates.
_HERTZ_AT_0V6 = 17.5e6
HERTZ_AT_1V2 = 480e6

_PAD_JOULES_A_CYCLE = 0.328 / 400e6


def operations(row: Row) -> int:
    """A product and its addition count as two."""
    return 2 * row.shape.products


def peak_operations(kernel: int, chip: Chip) -> int:
    """In one cycle."""
    return 2 * kernel**2 * chip.max_outputs(kernel, kernel)


def eta_tile(row: Row, chip: Chip) -> float:
    """Stripes overlap. The paper takes their height to be that of a full block of channels."""
    stripes = math.ceil(row.size / (MEMORY_WORDS // chip.channels))
    return row.size / (row.size + (stripes - 1) * (row.kernel - 1))


def eta_idle(row: Row, chip: Chip) -> float:
    """Input channels that do not fill their blocks leave the SoP units waiting for the outputs."""
    return row.inputs / (math.ceil(row.inputs / chip.channels) * chip.channels)


def eta_border(size: int, kernel: int, padded: bool) -> float:
    """For an unpadded layer the paper's formula gives the share that is lost; this is the rest."""
    return 1.0 if padded else 1 - ((kernel - 1) / size) ** 2


def model_cycles(row: Row, chip: Chip) -> float:
    """One layer's cycles by the paper's formulas, which leave out the loading of filters."""
    efficiency = eta_tile(row, chip) * eta_idle(row, chip) * eta_border(row.size, row.kernel, True)
    return operations(row) / (peak_operations(row.kernel, chip) * efficiency)


def published_cycles(network: Network) -> int:
    return round(network.paper_milliseconds / 1000 * _HERTZ_AT_0V6)


def pad_joules(cycles: int) -> float:
    """The paper takes the I/O pads' power to follow the clock alone."""
    return cycles * _PAD_JOULES_A_CYCLE
