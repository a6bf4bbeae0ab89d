"""The paper's own performance model, and an energy estimate from its power figures."""

import math
from dataclasses import dataclass

from benchmarks.paper.networks import Network, Row
from yodann.chip import MAX_KERNEL, MEMORY_WORDS, Chip


@dataclass(frozen=True)
class Corner:
    volts: float
    hertz: float
    core_watts: float  # at 7×7, with every SoP unit at work in every cycle


# The paper prints 27.5 MHz at 0.6 V, but only 17.5 MHz gives its 55 GOp/s and its frame rates.
CORNERS = (Corner(0.6, 17.5e6, 895e-6), Corner(1.2, 480e6, 153e-3))

_PAD_JOULES_A_CYCLE = 0.328 / 400e6

# The paper's first layers compute in 3 cycles of 32, at 35% of full power. This is the share that
# is left with no computing at all, on a straight line through that point.
_IDLE_POWER = (0.35 - 3 / 32) / (1 - 3 / 32)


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
    """The paper's formula for an unpadded layer is the loss; this is what remains."""
    return 1.0 if padded else 1 - ((kernel - 1) / size) ** 2


def model_cycles(row: Row, chip: Chip) -> float:
    """Of one layer, with no loading of filters."""
    efficiency = eta_tile(row, chip) * eta_idle(row, chip) * eta_border(row.size, row.kernel, True)
    return operations(row) / (peak_operations(row.kernel, chip) * efficiency)


def published_cycles(network: Network) -> int:
    return round(network.paper_milliseconds / 1000 * CORNERS[0].hertz)


def core_joules(kernel: int, cycles: int, compute_cycles: int, corner: Corner, chip: Chip) -> float:
    """The paper's power, scaled by the operators in use and the share of cycles that compute."""
    operators = peak_operations(kernel, chip) / peak_operations(MAX_KERNEL, Chip())
    weighted_cycles = _IDLE_POWER * cycles + (1 - _IDLE_POWER) * compute_cycles
    return corner.core_watts * operators * weighted_cycles / corner.hertz


def pad_joules(cycles: int) -> float:
    """The paper takes the I/O pads' power to follow the clock alone."""
    return cycles * _PAD_JOULES_A_CYCLE
