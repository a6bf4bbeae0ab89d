"""Turns any weights into planes of ±1, and the planes' sums back into the weights'.

Each output channel's weights lie on equal steps, numbered from 0 to its `top`. That number's bits
are the planes, whose sums count 1, 2, 4 … times, and the last only as often as `top` still needs.
They give a weight's distance from the middle of the steps. Unless that middle is 0, as it is for
±α, ternary weights and narrow ranges, a plane of ones that all outputs share gives the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yodann.network.graph.lattice import NOISE, Floats, divisions
from yodann.network.passes.declared import Declared
from yodann.q29 import Codes

MAX_WEIGHT_BITS = 8

_SEARCHED_BITS = 16
_FLOAT_BITS = 24  # this many planes hold any weights as well as single precision does

# Magnitudes may differ by this share: `w + (sign(w) * alpha - w)` leaves rounding noise.
_ALPHA_TOLERANCE = 1e-4


class TooFewBitsError(Exception):
    """Says which `weight_bits` would do."""

    def __init__(self, fault: str, exact_at: int | None) -> None:
        self.bits = exact_at or MAX_WEIGHT_BITS
        result = "exactly" if exact_at else "with rounded weights"
        super().__init__(f"{fault}; --weight-bits {self.bits} runs it on the chip, {result}")


@dataclass(frozen=True)
class Planes:
    """weights = unit · (2 · number − top + middle), with all but `numbers` by output channel."""

    bits: int  # the planes of each output
    numbers: Any  # unsigned, in the weights' shape
    top: Codes
    middle: Floats
    unit: Floats
    groups: int
    lost: Floats | None = None  # what rounding took from each weight, in units

    @property
    def has_ones(self) -> bool:
        return bool(self.middle.any())

    @property
    def is_binary(self) -> bool:
        """Whether the chip's outputs are the layer's."""
        return self.bits == 1 and not self.has_ones

    @property
    def outputs(self) -> int:
        """On the chip."""
        return len(self.top) * self.bits + self.groups * self.has_ones

    @property
    def ideal(self) -> Floats:
        """The weights before any rounding, in units."""
        dtype = np.float32 if self.bits < _SEARCHED_BITS else np.float64
        weights = self.numbers * dtype(2) + self._spread(self.middle - self.top).astype(dtype)
        return np.asarray(weights if self.lost is None else weights + self.lost)

    def _spread(self, by_channel: Any) -> Any:
        return by_channel.reshape(-1, *[1] * (self.numbers.ndim - 1))

    def _worth(self, plane: int) -> Codes:
        return np.asarray(np.clip(self.top - (2**plane - 1), 0, 2**plane))

    @cached_property
    def signs(self) -> Codes:
        """The chip's filters: for each group, its outputs plane by plane, and then the ones."""
        left, kernel = self.numbers.copy(), self.numbers.shape[1:]
        signs = np.ones((self.groups, self.outputs // self.groups, *kernel), np.int8)
        for plane in reversed(range(self.bits)):
            taken = left >= 2**plane
            left -= taken * self._spread(self._worth(plane)).astype(left.dtype)
            signs[:, self._rows(plane)] = taken.reshape(self.groups, -1, *kernel) * np.int8(2) - 1
        return signs.reshape(-1, *kernel)

    def _rows(self, plane: int) -> slice:
        each = len(self.top) // self.groups
        return slice(plane * each, (plane + 1) * each)

    def combine(self, sums: Codes) -> Floats | Codes:
        """The layer's (N, O, H, W) sums in units, from those of `signs`."""
        if self.is_binary:
            return sums
        by_group, shape = sums.reshape(len(sums), self.groups, -1, *sums.shape[2:]), (-1, 1, 1)
        total = self.middle.reshape(self.groups, *shape) * by_group[:, :, -1:]
        for plane in range(self.bits):
            worth = self._worth(plane).reshape(self.groups, *shape)
            total += worth * by_group[:, :, self._rows(plane)]
        return np.asarray(total.reshape(len(sums), -1, *sums.shape[2:]))


@dataclass(frozen=True)
class _Steps:
    """`top` equal steps from `low` to `high`, by output channel."""

    low: Floats
    high: Floats
    top: Codes

    @property
    def bits(self) -> int:
        return int(self.top.max()).bit_length()


def to_planes(weights: Floats, groups: int, most_bits: int, declared: Declared | None) -> Planes:
    """For finite weights with the output channel first: exact if they can be, or else rounded."""
    rows = weights.reshape(len(weights), -1)
    binding = declared.bits if declared and (declared.by_qonnx or declared.bits <= most_bits) else 0
    least_bits = min(binding, _FLOAT_BITS) if declared and declared.by_qonnx else 1
    steps, fault = _plus_minus_alpha(rows)
    rounded = False
    if fault and not binding and most_bits == 1:
        exact = _exact_steps(rows, MAX_WEIGHT_BITS)
        widths = [max(2, source.bits) for source in (exact, declared) if source]
        raise TooFewBitsError(fault, min((w for w in widths if w <= MAX_WEIGHT_BITS), default=None))
    if fault:
        exact = _exact_steps(rows, min(binding or most_bits, _SEARCHED_BITS), least_bits)
        if binding and not exact:  # as when a quantiser's scale varies within an output channel
            exact = _exact_steps(rows, _SEARCHED_BITS) or _even_steps(rows, _FLOAT_BITS)
        steps, rounded = exact or _even_steps(rows, most_bits), not exact

    bits, step = max(steps.bits, least_bits), (steps.high - steps.low) / steps.top
    divisor = np.where(step > 0, step, 1)[:, None]
    if fault:
        places = (rows - steps.low[:, None]) / divisor
        numbers = np.clip(np.rint(places), 0, steps.top[:, None])
    else:
        places = numbers = (rows >= 0).astype(np.float32)
    middle, lost = (steps.low + steps.high) / divisor[:, 0], None
    whole = np.abs(middle - np.rint(middle)) <= NOISE * (np.abs(middle) + steps.top)
    middle = np.where(whole, np.rint(middle), middle)
    if rounded:  # the plane of ones takes each channel's mean error away, at no cost
        errors = 2 * (places - numbers)
        middle += (mean := errors.mean(axis=1))
        lost = (errors - mean[:, None]).astype(np.float32).reshape(weights.shape)
    numbers = numbers.astype(np.min_scalar_type(2**bits - 1)).reshape(weights.shape)
    return Planes(bits, numbers, steps.top, middle, step / 2, groups, lost)


def _plus_minus_alpha(rows: Floats) -> tuple[_Steps, str]:
    """The one step from −α to α, and why the weights are not just those, if they are not."""
    sizes = np.abs(rows)
    smallest, largest = sizes.min(axis=1).astype(float), sizes.max(axis=1).astype(float)
    tolerance, fault = max(_ALPHA_TOLERANCE, 2 * float(np.finfo(rows.dtype).eps)), ""
    for channel in np.flatnonzero(largest - smallest > tolerance * largest)[:1]:
        low, high = smallest[channel], largest[channel]
        fault = f"its weights are not ±α: in output channel {channel} " + (
            f"their magnitudes run from {low:.3g} to {high:.3g}"
            if low
            else "there are weights of 0"
        )
    alpha = (smallest + largest) / 2
    return _Steps(-alpha, alpha, np.ones(len(rows), np.int64)), fault


def _exact_steps(rows: Floats, most_bits: int, least_bits: int = 1) -> _Steps | None:
    """Steps that land on every weight in the fewest planes, about 0 where that takes no more."""
    if len(rows) > 1 and not _exact_steps(rows[:1], most_bits):  # a quick no, for real weights
        return None
    low, high = rows.min(axis=1).astype(float), rows.max(axis=1).astype(float)
    peak, most = np.maximum(-low, high), 2**most_bits - 1
    about_zero, anywhere = divisions(rows, -peak, peak, most), divisions(rows, low, high, most)
    anywhere = np.where((anywhere > 0) & (low < high), anywhere, about_zero)
    if not anywhere.all():
        return None
    bits = max(int(anywhere.max()).bit_length(), least_bits)
    even = (about_zero > 0) & (about_zero < 2**bits)
    return _Steps(
        np.where(even, -peak, low), np.where(even, peak, high), np.where(even, about_zero, anywhere)
    )


def _even_steps(rows: Floats, bits: int) -> _Steps:
    """As many steps as there can be over each channel's range, one of which lands on 0."""
    low, high = rows.min(axis=1, initial=0).astype(float), rows.max(axis=1, initial=0).astype(float)
    top = 2**bits - 1
    step = (high - low) / top
    low = np.rint(low / np.where(step > 0, step, 1)) * step
    return _Steps(low, low + top * step, np.full(len(rows), top))
