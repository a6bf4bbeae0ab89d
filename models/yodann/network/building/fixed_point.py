"""A line with real coefficients as the engine's multipliers, shifts and biases."""

from dataclasses import replace

import numpy as np

from yodann.engine.descriptor import BIAS_BITS, MULTIPLIER_BITS, Rounding, signed_range
from yodann.network.building.steps import Arithmetic, Formula
from yodann.network.graph.lattice import Floats, fitting
from yodann.q29 import Codes

LARGEST_GAIN = 2 ** (MULTIPLIER_BITS - 1) - 1
LARGEST_OFFSET = 2 ** (BIAS_BITS - 1) - 1

_LARGEST_SHIFT = 48  # a result of twelve bits, shifted up by this, still fits NumPy's integers


def finest_shift(gain: Floats, offset: Floats) -> Codes:
    shift = np.minimum(fitting(gain, LARGEST_GAIN), fitting(offset, LARGEST_OFFSET))
    return np.clip(shift, 0, _LARGEST_SHIFT)


def fixed_point(
    formula: Formula,
    limits: tuple[int, int],
    rounding: Rounding = Rounding.NEAREST_EVEN,
) -> Arithmetic:
    """The shortcut has one multiplier, so with a shortcut all channels have one shift."""
    gain, offset = np.broadcast_arrays(formula.gain, formula.offset)
    shortcut_gain = formula.of_shortcut
    shift = finest_shift(gain, offset)
    if shortcut_gain:
        shift[:] = np.clip(fitting(shortcut_gain, LARGEST_GAIN), 0, shift.min())

    def whole(value: Floats | float, largest: int) -> Codes:
        return np.asarray(np.clip(np.rint(value * 2.0**shift), -largest, largest), np.int64)

    multiplier, bias = whole(gain, LARGEST_GAIN), whole(offset, LARGEST_OFFSET)
    of_shortcut = whole(shortcut_gain, LARGEST_GAIN)
    fractions = (multiplier | bias | of_shortcut) % (1 << shift)
    if not fractions.any():  # whole numbers need no shift, and a copy can then be told as one
        multiplier, bias, of_shortcut = (v >> shift for v in (multiplier, bias, of_shortcut))
        shift = np.zeros_like(shift)
    return Arithmetic(multiplier, shift, bias, limits, rounding, int(of_shortcut[0]))


def in_two_passes(
    formula: Formula, largest_shortcut: int, limits: tuple[int, int], rounding: Rounding
) -> Arithmetic:
    """The first scales the totals, with a shift for each channel, and the second adds the shortcut.

    What the first has to clamp lies beyond the limits whatever the shortcut is.
    """
    reach = max(map(abs, limits)) + 1 + abs(formula.of_shortcut) * largest_shortcut
    room_in_results = fitting(reach, 2**31 - 1)
    room_in_multiplier = fitting(max(abs(formula.of_shortcut), 1), LARGEST_GAIN)
    bits = int(min(room_in_results, room_in_multiplier))  # of fraction, between the two passes
    fine = Formula(np.ldexp(formula.gain, bits), np.ldexp(formula.offset, bits), 0.0)
    unit = np.full(np.broadcast(*formula).shape, 2.0**-bits)
    second = fixed_point(Formula(unit, 0 * unit, formula.of_shortcut), limits, rounding)
    return replace(second, first=fixed_point(fine, signed_range(32)))
