"""Finds the step of which some floats are whole multiples, or a power of two that fits them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.q29 import Codes

Floats = NDArray[np.floating[Any]]

# Shares of the largest value: a few roundings in single precision, and none.
NOISE, _NO_NOISE = 2.0**-21, 2.0**-44
_AT_ONCE = 2**20  # values or candidates
_SAMPLE = 256  # values of a row, which are enough to show that most real rows have no step
_LARGEST_EXPONENT = 1000  # for values that are all zero, which any exponent fits


def fitting(value: Floats | float, limit: float) -> Codes:
    """The largest e for which |value| · 2^e is at most `limit`."""
    with np.errstate(divide="ignore", over="ignore"):
        exponents = np.floor(np.log2(limit / np.abs(value)))
    return np.asarray(np.minimum(exponents, _LARGEST_EXPONENT), int)


def divisions(rows: Floats, low: Floats, high: Floats, most: int) -> Codes:
    """The fewest equal steps from a row's `low` to its `high` that land on all its values.

    It is 0 for a row that needs more than `most`. Steps that land exactly go before fewer that land
    only within the values' rounding.
    """
    span = np.where(high > low, high - low, 1.0)
    size = np.maximum(np.abs(low), np.abs(high)) / span
    counts = np.zeros(len(rows), np.int64)
    each = max(1, _AT_ONCE // max(most, rows.shape[1]))
    for noise in (_NO_NOISE, max(NOISE, float(np.finfo(rows.dtype).eps))):
        left = np.flatnonzero(counts == 0)
        for start in range(0, len(left), each):
            some = left[start : start + each]
            shares = (rows[some] - low[some, None]) / span[some, None]
            counts[some] = _search(shares, noise * size[some, None], most)
    return counts


def common_steps(rows: Floats, most: int) -> Floats:
    """Each row's largest step, of which it holds only multiples up to ±`most`; or else 0."""
    if rows.dtype == np.float16:  # within its rounding, any values have a step
        rows = rows.astype(np.float32)
    peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1)).astype(float)
    sample = np.abs(rows[:, :: max(1, rows.shape[1] // _SAMPLE)])
    gaps = np.diff(np.sort(sample), prepend=0) / np.where(peaks > 0, peaks, 1)[:, None]
    hopeful = ~((gaps > 4 * NOISE) & (gaps < 1 / most - 4 * NOISE)).any(axis=1)
    counts = np.zeros(len(rows), np.int64)
    if rows.shape[1] <= _AT_ONCE:
        counts[hopeful] = divisions(rows[hopeful], np.zeros(hopeful.sum()), peaks[hopeful], most)
    else:  # a long row with a step has far fewer distinct values
        for row in np.flatnonzero(hopeful):
            distinct = np.unique(rows[row])[None]
            counts[row] = divisions(distinct, np.zeros(1), peaks[row, None], most)[0]
    return np.asarray(np.divide(peaks, counts, out=np.zeros_like(peaks), where=counts > 0))


def _search(shares: Floats, tolerance: Floats, most: int) -> Codes:
    """Tries the least count left, and strikes out all counts that miss its worst value."""
    counts, rows = np.zeros(len(shares), np.int64), np.arange(len(shares))
    candidates, possible = np.arange(1, most + 1), np.ones((len(shares), most), bool)
    while len(rows):
        least = candidates[possible.argmax(axis=1)]
        misses = _misses(shares[rows], least[:, None])
        fits = misses.max(axis=1) <= tolerance[rows, 0]
        counts[rows[fits]] = least[fits]
        rows, worst = rows[~fits], shares[rows, misses.argmax(axis=1)][~fits, None]
        possible = possible[~fits] & (_misses(worst, candidates) <= tolerance[rows])
        hopeful = possible.any(axis=1)
        rows, possible = rows[hopeful], possible[hopeful]
    return counts


def _misses(shares: Floats, counts: Codes) -> Floats:
    steps = shares * counts
    return np.asarray(np.abs(steps - np.rint(steps)) / counts)
