"""Adds a layer's output channels together as their sums arrive, so that they are never all held."""

from dataclasses import dataclass

import numpy as np
import torch

from yodann import reference
from yodann.q29 import Codes
from yodann.tiling.layer import Layer
from yodann.tiling.stripes import as_slice, sample
from yodann.tiling.tiles import blocks

_VALUES_AT_ONCE = 2**24


@dataclass(frozen=True)
class Merge:
    """The exact sums of output channel o count `worth[o]` times in the total `into[o]`."""

    into: Codes
    worth: Codes
    weights: Codes  # the filters that would give the totals directly

    def add(self, totals: Codes, outputs: slice, sums: Codes) -> None:
        """Adds the (O, H, W) sums of some output channels to the totals of the same pixels."""
        weighted = torch.from_numpy(sums * self.worth[outputs, None, None])
        torch.from_numpy(totals).index_add_(0, torch.from_numpy(self.into[outputs]), weighted)

    @property
    def total_worth(self) -> Codes:
        """How often each total counts a term that every output channel has."""
        return np.bincount(self.into, self.worth).astype(np.int64)

    def model_totals(self, layer: Layer) -> Codes:
        """The (N, T, H, W) totals by the reference model, a band of rows at a time."""
        shape, rows, columns = layer.shape, layer.shape.rows, layer.shape.columns
        totals = np.empty((shape.images, len(self.weights), *shape.output_shape[2:]), np.int64)
        a_pixel = max(len(self.weights), shape.in_channels * rows.kernel * columns.kernel)
        height = max(1, _VALUES_AT_ONCE // (shape.images * columns.outputs * a_pixel))
        for band in blocks(range(rows.outputs), height):
            top = band.start * rows.stride - rows.padding[0]
            needed = range(top, top + (len(band) - 1) * rows.stride + rows.extent)
            totals[:, :, as_slice(band)] = reference.exact_sums(
                sample(layer.pixels, needed, range(columns.size)),
                self.weights,
                ((0, 0), columns.padding),
                (rows.stride, columns.stride),
                (rows.dilation, columns.dilation),
                shape.groups,
            )
        return totals
