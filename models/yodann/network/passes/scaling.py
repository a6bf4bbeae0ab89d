"""Chooses the powers of two that fit a layer's values into the chip's formats."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from yodann.network.graph.lattice import Floats, common_steps
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_CODE, ONE, WORD_BITS, Codes

_LARGEST_EXPONENT = 200  # for values that are all zero, which any exponent fits
_SUM_HEADROOM = 1.25  # for inputs beyond the calibration set
_MOST_SIZES = 2**14  # of quantised values: rounding may spell each multiple in several ways


@dataclass
class Ranges:
    """What calibration has seen at one layer."""

    low: float = 0.0
    high: float = 0.0
    exact_from: float = -math.inf  # the least exponent that makes every input a whole number
    # In paper mode, the largest magnitudes of one channel group's sum and of the whole sum:
    group_sum: float = 0.0
    whole_sum: float = 0.0
    sizes: Floats | None = field(default_factory=lambda: np.zeros(1, np.float16))  # while few

    def observe(self, values: Floats) -> None:
        if self.sizes is not None:
            sizes = np.union1d(self.sizes, np.abs(values))
            self.sizes = sizes if len(sizes) <= _MOST_SIZES else None
        self.low, self.high = (
            min(self.low, float(values.min())),
            max(self.high, float(values.max())),
        )
        scaled = np.ldexp(values, self.exponent, dtype=float)
        if not np.array_equal(scaled, np.rint(scaled)):
            self.exact_from = math.inf
        elif bits := int(np.bitwise_or.reduce(scaled.astype(np.int16), axis=None)):
            spare = (bits & -bits).bit_length() - 1
            self.exact_from = max(self.exact_from, self.exponent - spare)

    @property
    def exponent(self) -> int:
        """The largest that keeps every input, times two to that power, within twelve bits."""
        if self.low == self.high == 0:
            return 0
        return int(min(fitting(self.high, MAX_CODE), fitting(self.low, -MIN_CODE)))

    @cached_property
    def step(self) -> float:
        """Of inputs that are quantised, but not in a power of two; or else 0."""
        if self.sizes is None or self.exact_from <= self.exponent:
            return 0.0
        return float(common_steps(self.sizes[None], -MIN_CODE)[0])


def fitting(value: Floats | float, limit: float) -> Codes:
    """The largest e for which |value| · 2^e is at most `limit`."""
    with np.errstate(divide="ignore", over="ignore"):
        exponents = np.floor(np.log2(limit / np.abs(value)))
    return np.asarray(np.minimum(exponents, _LARGEST_EXPONENT), int)


@dataclass(frozen=True)
class Scaling:
    """code = input / step · 2^exponent, and output = total · unit + offset, by output channel.

    The total is of the chip's results in paper mode, and the sum in the input's units otherwise.
    """

    exponent: int
    scale: Codes
    bias: Codes
    unit: Floats
    offset: Floats
    step: float = 1.0


def exact_scaling(ranges: Ranges, gain: Floats, offset: Floats) -> Scaling:
    """The chip sends raw sums, and the host applies the gain and the offset."""
    zeros = np.zeros(len(gain), np.int16)
    return Scaling(ranges.exponent, zeros + ONE, zeros, gain, offset)


def paper_scaling(
    ranges: Ranges, gain: Floats, offset: Floats, products: int, groups: int
) -> Scaling:
    """The chip applies the gain and the offset, and the host only shifts each channel's results.

    A smaller input exponent rounds the inputs more, and leaves more bits for the scale. This takes
    the one with the least expected error among those that keep every sum within Q7.9.
    """
    if step := ranges.step:  # counted in it, the inputs are whole numbers
        low, high = round(ranges.low / step), round(ranges.high / step)
        ranges = Ranges(low, high, 0, ranges.group_sum / step, ranges.whole_sum / step)
        gain = gain * step
    largest_sum = max(ranges.group_sum, ranges.whole_sum) * _SUM_HEADROOM
    peak = np.abs(gain) * largest_sum + np.abs(offset)
    finest = min(ranges.exponent, int(fitting(ranges.group_sum * _SUM_HEADROOM, MAX_ACC)))

    def candidate(exponent: int) -> tuple[float, Scaling]:
        per_code = np.ldexp(gain, -exponent) * ONE
        shift = np.minimum(fitting(peak, MAX_CODE - groups), fitting(per_code, MAX_CODE))
        unit = np.ldexp(1.0, -shift)
        scale = np.rint(per_code / unit)
        bias = np.rint(offset / unit + groups / 2)  # each group's result is rounded down
        input_step = 0.0 if exponent >= ranges.exact_from else 2.0**-exponent
        variance = (
            (gain * input_step) ** 2 * products / 12
            + (np.ldexp(scale * unit - per_code, exponent) / ONE * ranges.whole_sum / 4) ** 2
            + unit**2 * groups / 12
        )
        error = float(np.sum(variance[peak > 0] / peak[peak > 0] ** 2))
        bias[gain == 0] = np.rint(offset / unit)[gain == 0]  # a product of 0 loses nothing
        return error, Scaling(
            exponent, scale.astype(np.int16), bias.astype(np.int16), unit, 0 * unit, step or 1.0
        )

    candidates = map(candidate, range(finest, finest - WORD_BITS, -1))
    return min(candidates, key=lambda pair: pair[0])[1]
