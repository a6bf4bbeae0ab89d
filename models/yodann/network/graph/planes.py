"""Weights of several bits as planes of ±1, and the planes' sums as the weights'.

Each output channel's weights lie on equal steps, numbered from 0 to its `top`. That number's bits
are the planes, whose sums count 1, 2, 4 … times, and the last only as often as `top` still needs.
They give a weight's distance from the middle of the steps. Unless that middle is 0, as it is for
±α, ternary weights and narrow ranges, a plane of ones that all outputs share gives the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yodann.network.graph.lattice import Floats
from yodann.q29 import Codes
from yodann.tiling.merging import Merge

MAX_WEIGHT_BITS = 8

_SINGLE_PRECISION_BITS = 16  # fewer planes leave room for a fraction in `middle`


@dataclass(frozen=True, eq=False)
class Planes:
    """weights = unit · (2 · number − top + middle), with all but `numbers` by output channel."""

    bits: int  # the planes of each output
    numbers: Any  # unsigned, in the weights' shape
    top: Codes
    middle: Floats
    unit: Floats
    groups: int
    rounded: bool = False
    # For each input channel, 0 or a power of two. The host multiplies the input by it, and the
    # planes hold the weights divided by it.
    input_factors: Floats | None = None

    @property
    def has_ones(self) -> bool:
        return bool(self.middle.any())

    @property
    def is_binary(self) -> bool:
        """Whether the chip's outputs are the layer's."""
        return self.bits == 1 and not self.has_ones

    @property
    def outputs(self) -> int:
        """The number of output channels that the chip computes."""
        return len(self.top) * self.bits + self._outputs_of_ones

    @property
    def _outputs_of_ones(self) -> int:
        return self.groups if self.has_ones else 0

    @property
    def values(self) -> Floats:
        """The weights in units."""
        dtype = np.float32 if self.bits < _SINGLE_PRECISION_BITS else np.float64
        offsets = self._spread(self.middle - self.top).astype(dtype)
        return np.asarray(self.numbers * dtype(2) + offsets)

    def _spread(self, by_channel: Any) -> Any:
        return by_channel.reshape(-1, *[1] * (self.numbers.ndim - 1))

    def worth(self, plane: int) -> Codes:
        """How often a plane's sums count, by output channel."""
        return np.asarray(np.clip(self.top - (2**plane - 1), 0, 2**plane))

    def _by_group(self, blocks: list[Any], of_ones: Any) -> Any:
        """Joins blocks that have a row for each output channel, in the order of the chip's outputs.

        Each group has its rows of every block, and then a row of `of_ones` if it needs that plane.
        """
        parts = [block.reshape(self.groups, -1, *block.shape[1:]) for block in blocks]
        if self.has_ones:
            parts.append(np.full_like(parts[0][:, :1], of_ones))
        return np.concatenate(parts, axis=1).reshape(-1, *blocks[0].shape[1:])

    @cached_property
    def signs(self) -> Codes:
        """The chip's O,C,kh,kw filters."""
        left = self.numbers.copy()
        planes: list[Any] = []
        for plane in reversed(range(self.bits)):
            taken = left >= 2**plane
            # Products with the mask, since np.where is several times slower on a layer's weights.
            left -= taken * self._spread(self.worth(plane)).astype(left.dtype)
            planes.insert(0, taken.astype(np.int8) * 2 - 1)
        return np.asarray(as_filters(self._by_group(planes, 1)))

    @cached_property
    def merge(self) -> Merge | None:
        """Adds the sums of `signs` to a total for each output, and one for each group's ones."""
        if self.is_binary:
            return None
        totals = np.arange(len(self.top) + self._outputs_of_ones).reshape(self.groups, -1)
        of_outputs = totals[:, : len(self.top) // self.groups].ravel()
        dtype = np.min_scalar_type(-(2 ** (self.bits + 1)))
        whole = self.numbers.astype(dtype) * 2 - self._spread(self.top).astype(dtype)
        return Merge(
            into=self._by_group([of_outputs] * self.bits, totals[:, -1:]),
            worth=self._by_group([self.worth(plane) for plane in range(self.bits)], 1),
            weights=as_filters(self._by_group([whole], 1)),
        )

    def combine(self, totals: Codes) -> Floats | Codes:
        """The layer's (N, O, H, W) sums in units, from the totals of `merge`."""
        if not self.has_ones:
            return totals
        by_group = totals.reshape(len(totals), self.groups, -1, *totals.shape[2:])
        sums = self.middle.reshape(self.groups, -1, 1, 1) * by_group[:, :, -1:]
        sums += by_group[:, :, :-1]
        return np.asarray(sums.reshape(len(totals), -1, *totals.shape[2:]))


def as_filters(weights: Any) -> Any:
    """As O,C,kh,kw. A signal is an image of one row, and a vector one of one pixel."""
    return weights.reshape(*weights.shape[:2], *[1] * (4 - weights.ndim), *weights.shape[2:])
