"""Buffers, and the parts of them that the engine's strided loops can walk."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from yodann.q29 import Codes


@dataclass(frozen=True, eq=False)
class Buffer:
    """An image in memory, row after row. A value's *place* is its number in that order."""

    name: str
    shape: tuple[int, int, int]  # rows, columns, channels

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def places(self) -> Codes:
        return np.arange(self.size).reshape(self.shape)

    @property
    def whole(self) -> "Window":
        _, columns, channels = self.shape
        return Window(self, 0, self.shape, (columns * channels, channels))


@dataclass(frozen=True)
class Window:
    """An image within a buffer. A pixel's channels are consecutive."""

    buffer: Buffer
    first: int
    shape: tuple[int, int, int]
    strides: tuple[int, int]  # in places, of a row and of a column

    @property
    def is_whole(self) -> bool:
        return self == self.buffer.whole

    @property
    def is_raster(self) -> bool:
        return self.strides[0] == self.shape[1] * self.strides[1]

    @property
    def channels(self) -> slice | None:
        """Which of the buffer's channels it has, if those are the same in all its pixels."""
        count = self.buffer.shape[2]
        start = self.first % count
        if start + self.shape[2] > count or any(stride % count for stride in self.strides):
            return None
        return slice(start, start + self.shape[2])

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """Its (N, H, W, C) part of the buffer's values, which are a row for each input."""
        strides = [stride * values.itemsize for stride in (*self.strides, 1)]
        shape = (len(values), *self.shape)
        return as_strided(values[:, self.first :], shape, (values.strides[0], *strides))


@dataclass(frozen=True, eq=False)
class View:
    """One of the model's values for one input: the place in a buffer of each of its elements.

    To reshape, transpose or slice a value is to do so to its places, which moves nothing.
    """

    buffer: Buffer
    places: Codes

    @classmethod
    def new(cls, name: str, shape: tuple[int, ...], channel_axis: int) -> "View":
        others = list(shape)
        channels = others.pop(channel_axis)
        buffer = Buffer(name, (math.prod(others[:-1]), math.prod(others[-1:]), channels))
        return cls(buffer, np.moveaxis(buffer.places.reshape(*others, channels), -1, channel_axis))

    @property
    def strides(self) -> list[int] | None:
        """The stride of each axis, or None if the places along some axis are unevenly apart."""
        strides = []
        for axis in range(self.places.ndim):
            steps = np.diff(self.places, axis=axis)
            if steps.size and steps.min() != steps.max():
                return None
            strides.append(int(steps.flat[0]) if steps.size else 0)
        return strides

    @property
    def channel_axis(self) -> int:
        """The last axis if it runs along the buffer's channels, and otherwise ONNX's usual one."""
        pair = self.places.reshape(-1, self.places.shape[-1])[0, :2]
        is_last = self.buffer.shape[2] > 1 and np.diff(pair).tolist() == [1]
        return self.places.ndim - 1 if is_last or self.places.ndim < 2 else 1

    @property
    def window(self) -> Window | None:
        """The view as a window, if the engine can walk its rows, columns and channels in place."""
        rows, columns, channels = self.places.shape
        strides = self.strides
        if not strides or (channels > 1 and strides[2] != 1):
            return None
        row, column, _ = strides
        if columns == 1:
            column = row if rows > 1 else self.buffer.shape[2]
        if rows == 1:
            row = columns * column
        first = int(self.places[0, 0, 0])
        return Window(self.buffer, first, (rows, columns, channels), (row, column))


def paired_windows(source: View, destination: View) -> list[tuple[Window, Window]]:
    """Pairs of windows that together copy one view to another of the same shape."""
    images = [View(view.buffer, _as_image(view, destination)) for view in (source, destination)]
    given, taken = images[0].window, images[1].window
    if given and taken:
        return [(given, taken)]
    pairs = np.stack([source.places.ravel(), destination.places.ravel()], axis=1)
    loops, starts = _nested_loops(pairs[np.argsort(pairs[:, 1])])
    run = 1
    if loops and (loops[0][1] == 1).all():  # consecutive on both sides, as a pixel's channels are
        run, _ = loops.pop(0)
    # A window has two loops. The longest get those, and each round of the others is another pair.
    loops += [(1, np.zeros(2, int))] * 2
    (columns, across), (rows, down), *unrolled = sorted(loops, key=lambda loop: -loop[0])
    for count, strides in unrolled:
        starts = (starts + np.arange(count)[:, None, None] * strides).reshape(-1, 2)

    def window(side: int, start: Codes) -> Window:
        strides = int(down[side]), int(across[side])
        return Window(images[side].buffer, int(start[side]), (rows, columns, run), strides)

    return [(window(0, start), window(1, start)) for start in starts]


def _as_image(view: View, like: View) -> Codes:
    places = np.moveaxis(view.places, like.channel_axis, -1)
    columns = places.shape[-2] if places.ndim > 1 else 1
    return places.reshape(-1, columns, places.shape[-1])


def _nested_loops(pairs: Codes) -> tuple[list[tuple[int, Codes]], Codes]:
    """The counts and strides of loops through those places, innermost first, and their starts."""
    loops = []
    while len(pairs) > 1:
        strides = pairs[1] - pairs[0]
        breaks = np.flatnonzero((np.diff(pairs, axis=0) != strides).any(axis=1)) + 1
        count = int(np.gcd.reduce(breaks, initial=len(pairs)))
        if count == 1:
            break
        loops.append((count, strides))
        pairs = pairs[::count]
    return loops, pairs
