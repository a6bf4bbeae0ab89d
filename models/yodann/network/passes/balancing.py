"""Evens out the input channels of weights that are to be rounded.

A channel with a wide range has small weights, which the others' steps would lose. Divided by its
factor they use all the bits, and its inputs, times that factor, leave room for the others. The
weights alone show the ranges, so no outlier among the inputs can distort them.
"""

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph.lattice import Floats

_ROUNDS = 12
_FEWEST_TO_TELL = 3  # weights of a channel


def input_factors(kernels: Floats) -> Floats:
    """0 or a power of two up to 1, by group and input. The weights' axes are G, O, C and tap."""
    columns = _column_squares(np.einsum("goct,goct->goc", kernels, kernels, dtype=float))
    used = columns > 0
    exponents = np.log2(np.where(used, columns, 1)) / 2
    counts = np.maximum(used.sum(axis=1, keepdims=True), 1)
    mean = exponents.sum(axis=1, keepdims=True) / counts
    exponents = np.where(used, exponents - mean, 0.0)
    exponents[_is_chance(exponents, kernels.shape[1] * kernels.shape[3])] = 0
    factors = np.where(used, np.exp2(np.rint(exponents)), 0.0)
    return np.asarray(factors * _inverse(factors.max(axis=1))[:, None])


def _column_squares(squares: Floats) -> Floats:
    """The mean square of each input's weights, with the outputs' sizes taken out.

    An output has its own step, so its size should not count. Rows and columns are scaled to the
    same mean square in turn, after Sinkhorn and Knopp. Zeros are left out of the means, or pruned
    weights would make the scales drift without end.
    """

    present = squares > 0
    in_rows, in_columns = (_inverse(present.sum(axis=axis, dtype=float)) for axis in (2, 1))
    columns = np.ones_like(in_columns)
    for _ in range(_ROUNDS):
        rows = np.einsum("goc,gc->go", squares, _inverse(columns)) * in_rows
        columns = np.einsum("goc,go->gc", squares, _inverse(rows)) * in_columns
    return columns


def _is_chance(exponents: Floats, weights: int) -> NDArray[np.bool_]:
    """For each group: whether its channels differ no more than draws of that many weights do."""
    if weights < _FEWEST_TO_TELL:
        return np.zeros(len(exponents), bool)
    deviation = (weights - 1) ** -0.5  # of log2 of the root mean square of normal draws, nearly
    return np.asarray(
        (exponents.std(axis=1) < 1.25 * deviation)
        & (exponents.max(axis=1) < 0.3 + 2.5 * deviation)
        & (exponents.min(axis=1) > -0.5 - 6 * deviation)
    )


def _inverse(values: Floats) -> Floats:
    """With 0 for 0."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values > 0))
