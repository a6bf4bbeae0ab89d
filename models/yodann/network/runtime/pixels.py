"""Turns a layer's input into the chip's pixels, with no loss where it is already quantised."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yodann.network.graph.lattice import Floats, common_steps
from yodann.network.passes.scaling import Scaling, fitting
from yodann.network.runtime.lowering import Lowered
from yodann.q29 import MAX_CODE, MIN_CODE, WORD_BITS, Codes

_BASE = 2**WORD_BITS
_UNFORESEEN_STEPS = 255


@dataclass(frozen=True)
class Pixels:
    """input = unit · Σ word · 4096^place. A unit is the same for all that one sum takes in."""

    words: list[Codes]  # each N,C,H,W, the lowest first
    units: Floats  # broadcasts to N, groups, channels of a group, H, W
    clipped: int = 0

    def of_images(self, images: slice) -> Codes:
        """Each word of an image is an image of its own."""
        return np.concatenate([word[images] for word in self.words])

    def combine(self, sums: Floats | Codes, images: slice) -> Floats:
        """The sums of those images' inputs, from those of their words."""
        total: Any
        total, *higher = np.split(sums, len(self.words))
        for place, part in enumerate(higher, 1):
            total = total + part * float(_BASE**place)
        by_group = total.reshape(len(total), self.units.shape[1], -1, *total.shape[2:])
        return np.asarray((by_group * self.units[images]).reshape(total.shape))


def rounded_pixels(lowered: Lowered, scaling: Scaling) -> Pixels:
    """The nearest codes at the one scale that calibration chose, which paper mode needs."""
    images = lowered.images if scaling.step == 1 else lowered.images / np.float64(scaling.step)
    dtype = np.promote_types(images.dtype, np.float32)
    with np.errstate(over="ignore"):
        nearest = np.rint(np.ldexp(images, scaling.exponent, dtype=dtype))
    codes = np.clip(nearest, MIN_CODE, MAX_CODE)
    units = np.full((len(images), 1, 1, 1, 1), np.ldexp(scaling.step, -scaling.exponent))
    return Pixels([codes.astype(np.int16)], units, int(np.count_nonzero(codes != nearest)))


def quantised_pixels(
    lowered: Lowered, words: int, exponent: int | None, foreseen: bool = True
) -> Pixels:
    """Each input is counted in its own step, so neither calibration nor its batch matters.

    One with no step is rounded, at `exponent` or else at the largest that fits it. In two words,
    that is as fine as single precision. Unless steps are `foreseen`, only plain ones count: those
    of a few bits, which `exponent` would neither clamp nor lose.
    """
    count, channels, height, width = lowered.images.shape
    if lowered.is_linear:  # an input is a column
        rows, shape = lowered.images[0, :, 0].T, (1, 1, 1, 1, width)
    else:
        shape = (count, lowered.shape.groups, 1, 1, 1)
        rows = lowered.images.reshape(count * lowered.shape.groups, -1)
    most = MAX_CODE * _BASE ** (words - 1)
    least = MIN_CODE if words == 1 else -most
    if exponent is None:
        exponents = fitting(np.abs(rows).max(axis=1).astype(float), most)
    else:
        exponents = np.full(len(rows), exponent)
    units = np.ldexp(1.0, -exponents)

    scaled = rows / units[:, None]
    inexact = np.flatnonzero((scaled != np.clip(np.rint(scaled), least, most)).any(axis=1))
    if len(inexact):
        steps = common_steps(rows[inexact], -MIN_CODE if foreseen else _UNFORESEEN_STEPS)
        found = (steps > 0) & (rows[inexact].max(axis=1) < (most + 0.5) * steps)
        if not foreseen:
            found &= (steps >= units[inexact]) & (np.abs(scaled[inexact]).max(axis=1) <= most)
        units[inexact[found]] = steps[found]
        scaled = rows / units[:, None]
    nearest = np.rint(scaled)
    codes = np.clip(nearest, least, most).astype(np.int32)
    clipped = int(np.count_nonzero(codes != nearest))
    codes = (codes.T if lowered.is_linear else codes).reshape(count, channels, height, width)
    low = (codes - MIN_CODE) % _BASE + MIN_CODE
    parts = [low, (codes - low) // _BASE][:words]
    return Pixels([part.astype(np.int16) for part in parts], units.reshape(shape), clipped)
