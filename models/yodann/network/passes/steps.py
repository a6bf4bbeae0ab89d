"""Finds equal steps for each output channel's weights, which come as one row for each channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yodann.network.graph.lattice import NOISE, Floats, divisions
from yodann.network.graph.planes import Planes
from yodann.q29 import Codes

# Magnitudes may differ by this share: `w + (sign(w) * alpha - w)` leaves rounding noise.
_ALPHA_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Steps:
    """`top` equal steps from `low` to `high`, by output channel."""

    low: Floats
    high: Floats
    top: Codes

    @property
    def bits(self) -> int:
        return int(self.top.max()).bit_length()

    @property
    def _step(self) -> Floats:
        return (self.high - self.low) / self.top

    @property
    def _divisor(self) -> Floats:
        return np.where(self._step > 0, self._step, 1)

    def places(self, rows: Floats) -> Floats:
        """How many steps each weight is from `low`."""
        return (rows - self.low[:, None]) / self._divisor[:, None]

    def planes(self, numbers: Any, groups: int, least_bits: int = 1) -> Planes:
        """For weights on the steps with those numbers."""
        bits, middle = max(self.bits, least_bits), (self.low + self.high) / self._divisor
        whole = np.abs(middle - np.rint(middle)) <= NOISE * (np.abs(middle) + self.top)
        middle = np.where(whole, np.rint(middle), middle)
        numbers = numbers.astype(np.min_scalar_type(2**bits - 1))
        return Planes(bits, numbers, self.top, middle, self._step / 2, groups)


def plus_minus_alpha(rows: Floats) -> tuple[Steps, str]:
    """The one step from −α to α, and why the weights are not just those, if they are not."""
    sizes = np.abs(rows)
    smallest, largest = sizes.min(axis=1).astype(float), sizes.max(axis=1).astype(float)
    tolerance = max(_ALPHA_TOLERANCE, 2 * float(np.finfo(rows.dtype).eps))
    uneven = np.flatnonzero(largest - smallest > tolerance * largest)
    fault = ""
    if len(uneven):
        channel = uneven[0]
        low, high = smallest[channel], largest[channel]
        spread = f"their magnitudes run from {low:.3g} to {high:.3g}"
        reason = spread if low else "there are weights of 0"
        fault = f"its weights are not ±α: in output channel {channel} {reason}"
    alpha = (smallest + largest) / 2
    return Steps(-alpha, alpha, np.ones(len(rows), np.int64)), fault


def exact_steps(rows: Floats, most_bits: int, least_bits: int = 1) -> Steps | None:
    """Steps that land on every weight in the fewest planes, about 0 where that takes no more."""
    if len(rows) > 1 and not exact_steps(rows[:1], most_bits):  # a quick no, for real weights
        return None
    low, high = rows.min(axis=1).astype(float), rows.max(axis=1).astype(float)
    peak, most = np.maximum(-low, high), 2**most_bits - 1
    about_zero, anywhere = divisions(rows, -peak, peak, most), divisions(rows, low, high, most)
    anywhere = np.where((anywhere > 0) & (low < high), anywhere, about_zero)
    if not anywhere.all():
        return None
    bits = max(int(anywhere.max()).bit_length(), least_bits)
    even = (about_zero > 0) & (about_zero < 2**bits)
    return Steps(
        np.where(even, -peak, low), np.where(even, peak, high), np.where(even, about_zero, anywhere)
    )


def even_steps(rows: Floats, bits: int, stretch: Floats | float = 1.0) -> Steps:
    """As many steps as there can be over each channel's range, one of which lands on 0."""
    low, high = rows.min(axis=1, initial=0).astype(float), rows.max(axis=1, initial=0).astype(float)
    top = 2**bits - 1
    step = (high - low) / top * stretch
    low = np.rint(low * stretch / np.where(step > 0, step, 1)) * step
    return Steps(low, low + top * step, np.full(len(rows), top))
