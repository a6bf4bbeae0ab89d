"""A line with real coefficients as the engine's multipliers, shifts and biases."""

import numpy as np

from yodann.engine.descriptor import BIAS_BITS, MULTIPLIER_BITS, Rounding
from yodann.network.building.steps import Arithmetic
from yodann.network.graph.lattice import Floats, fitting
from yodann.q29 import Codes

LARGEST_GAIN = 2 ** (MULTIPLIER_BITS - 1) - 1
LARGEST_OFFSET = 2 ** (BIAS_BITS - 1) - 1

_LARGEST_SHIFT = 48  # a result of twelve bits, shifted up by this, still fits NumPy's integers


def finest_shift(gain: Floats, offset: Floats) -> Codes:
    shift = np.minimum(fitting(gain, LARGEST_GAIN), fitting(offset, LARGEST_OFFSET))
    return np.clip(shift, 0, _LARGEST_SHIFT)


def fixed_point(
    gain: Floats,
    offset: Floats,
    shortcut_gain: float,
    limits: tuple[int, int],
    rounding: Rounding = Rounding.NEAREST_EVEN,
) -> Arithmetic:
    """The shortcut has one multiplier, so with a shortcut all channels have one shift."""
    gain, offset = np.broadcast_arrays(gain, offset)
    shift = finest_shift(gain, offset)
    if shortcut_gain:
        shift[:] = np.clip(fitting(shortcut_gain, LARGEST_GAIN), 0, shift.min())
    if all((value == np.rint(value)).all() for value in (gain, offset, np.array(shortcut_gain))):
        shift[:] = 0

    def whole(value: Floats | float, largest: int) -> Codes:
        return np.asarray(np.clip(np.rint(np.ldexp(value, shift)), -largest, largest), np.int64)

    multiplier, bias = whole(gain, LARGEST_GAIN), whole(offset, LARGEST_OFFSET)
    of_shortcut = int(whole(shortcut_gain, LARGEST_GAIN)[0])
    return Arithmetic(multiplier, shift, bias, limits, rounding, of_shortcut)
