"""An image of integers in the engine's memory."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from yodann.q29 import Codes


@dataclass(frozen=True)
class Tensor:
    """A pixel's channels are consecutive. Addresses and strides are in bytes."""

    address: int
    channels: int
    height: int
    width: int
    row_stride: int
    column_stride: int
    bytes: int = 2  # of one signed little-endian integer

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.channels, self.height, self.width

    @property
    def strides(self) -> tuple[int, int, int]:
        return self.bytes, self.row_stride, self.column_stride

    @property
    def is_raster(self) -> bool:
        """Whether one stride leads through all its pixels, row after row."""
        return self.height == 1 or self.row_stride == self.width * self.column_stride

    def at(self, channel: int, row: int = 0, column: int = 0) -> int:
        """The address of a value, which may lie outside the image."""
        offset = channel * self.bytes + row * self.row_stride + column * self.column_stride
        return self.address + offset

    def part(self, channels: range) -> "Tensor":
        return replace(self, address=self.at(channels.start), channels=len(channels))

    def view(self, memory: NDArray[np.uint8]) -> Codes:
        """Its (C, H, W) values in the window's bytes, to read or to write."""
        return np.ndarray(self.shape, f"<i{self.bytes}", memory, self.address, self.strides)
