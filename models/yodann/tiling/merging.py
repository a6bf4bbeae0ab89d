"""Adds a layer's output channels together as their sums arrive, so that they are never all held."""

from dataclasses import dataclass

import numpy as np
import torch

from yodann import reference
from yodann.q29 import Codes
from yodann.tiling.bands import padded_bands
from yodann.tiling.layer import Layer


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
        for band, pixels in padded_bands(shape, layer.pixels):
            totals[:, :, band] = reference.exact_sums(
                pixels,
                self.weights,
                ((0, 0), (0, 0)),
                (rows.stride, columns.stride),
                (rows.dilation, columns.dilation),
                shape.groups,
            )
        return totals
