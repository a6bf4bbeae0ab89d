"""Turns a layer's input into the chip's pixels in exact mode. Each input is scaled by itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.lattice import Floats, common_steps, fitting
from yodann.network.runtime.lowering import Lowered
from yodann.q29 import MAX_CODE, MIN_CODE, WORD_BITS, Codes

_BASE = 2**WORD_BITS


@dataclass(frozen=True)
class Pixels:
    """input = unit · Σ word · 4096^place. A unit is the same for all that one sum takes in."""

    words: list[Codes]  # each N,C,H,W, the lowest first
    units: Floats  # broadcasts to N, groups, channels of a group, H, W
    exponent: int | None  # the power of two that fits the largest input; None if all are zero
    rounded: bool

    def join_words(self, totals: Codes) -> Codes:
        """The totals of some images, from those of their words."""
        if len(self.words) == 1:
            return totals
        low, high = np.split(totals, 2)
        return np.asarray(low + high * _BASE)

    def in_units(self, sums: Floats | Codes, images: slice) -> Floats:
        """The sums of those images' inputs, from the sums of their codes."""
        by_group = sums.reshape(len(sums), self.units.shape[1], -1, *sums.shape[2:])
        return np.asarray((by_group * self.units[images]).reshape(sums.shape))


@dataclass(frozen=True)
class _Rows:
    """Rows of values, each as whole multiples of a unit of its own."""

    codes: NDArray[np.int32]
    units: Floats
    exponents: Codes
    exact: NDArray[np.bool_]


def to_pixels(node: ChipNode, lowered: Lowered) -> Pixels:
    """A vector has its own unit, and so has each group of an image's channels."""
    images = lowered.images.astype(np.promote_types(lowered.images.dtype, "f4"), copy=False)
    if node.planes.input_factors is not None:
        images = images * node.planes.input_factors.astype(images.dtype)[:, None, None]
    if lowered.is_linear:  # an input is a column
        values, shape = images[0, :, 0].T, (1, 1, 1, 1, images.shape[3])
    else:
        shape = (len(images), node.groups, 1, 1, 1)
        values = images.reshape(len(images) * node.groups, -1)

    tolerance = node.words.tolerance
    words = node.words.planned if tolerance is None else 1
    rows = _in_words(values, words)
    if tolerance is not None:
        lossy = _too_lossy(node, values, rows, tolerance)
        if len(lossy):
            words = 2  # the other rows' second word is zero
            finer = _in_words(values[lossy], words)
            rows.codes[lossy], rows.units[lossy] = finer.codes, finer.units

    codes = (rows.codes.T if lowered.is_linear else rows.codes).reshape(images.shape)
    parts = [codes]
    if words == 2:
        low = (codes - MIN_CODE) % _BASE + MIN_CODE
        parts = [low, (codes - low) // _BASE]
    exponents = rows.exponents[rows.codes.any(axis=1)]
    return Pixels(
        [part.astype(np.int16) for part in parts],
        rows.units.reshape(shape),
        int(exponents.min()) if len(exponents) else None,
        rounded=words == 1 and not rows.exact.all(),
    )


def _in_words(values: Floats, words: int) -> _Rows:
    """A row is counted in its own step if it has one, and else rounded as finely as it fits.

    In two words, that is as fine as single precision.
    """
    most = MAX_CODE * _BASE ** (words - 1)
    least = MIN_CODE if words == 1 else -most
    low, high = (extreme(values, axis=1, initial=0).astype(float) for extreme in (np.min, np.max))
    exponents = np.minimum(fitting(high, most), fitting(low, -least))
    units = np.ldexp(1.0, -exponents)
    codes: Any = np.ldexp(values, exponents[:, None].astype(np.int32))
    exact = (codes == np.rint(codes)).all(axis=1)

    steps = np.zeros(len(values))
    steps[~exact] = common_steps(values[~exact], -MIN_CODE)
    stepped = (steps > 0) & (high < (most + 0.5) * steps)
    units[stepped] = steps[stepped]
    codes[stepped] = values[stepped] / steps[stepped, None]
    return _Rows(np.rint(codes, out=codes).astype(np.int32), units, exponents, exact | stepped)


def _too_lossy(node: ChipNode, values: Floats, rows: _Rows, tolerance: float) -> Codes:
    """The rows whose rounding is over that share of them, with each channel by its influence."""
    inexact = np.flatnonzero(~rows.exact)
    if not (tolerance and len(inexact)):
        return inexact
    influence = node.influence.reshape(node.groups, -1)[inexact % node.groups]

    def size(of: Floats) -> Floats:
        by_channel = of.reshape(*influence.shape, -1)
        squares = np.einsum("rcp,rcp,rc->r", by_channel, by_channel, influence**2)
        return np.asarray(np.sqrt(squares))

    scaled = values[inexact] / rows.units[inexact, None]
    return inexact[size(scaled - rows.codes[inexact]) > tolerance * size(scaled)]
