"""Cuts one axis of an image into spans that fit a job: stripes of rows, or runs of columns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from yodann.q29 import Codes
from yodann.system.blocks import ceil_div
from yodann.tiling.splitting import Grid


@dataclass(frozen=True)
class Span:
    """What one job covers of an axis."""

    outputs: range
    streamed: int  # rows or columns that are sent
    padding: tuple[int, int]  # those that the chip makes

    def positions(self, grid: Grid, tap: int) -> range:
        """The image positions to send, for a part whose first tap is `tap`."""
        start = grid.position(self.outputs.start, tap) + self.padding[0] * grid.step
        return range(start, start + self.streamed * grid.step, grid.step)


class _Run(NamedTuple):
    """Spans in a row that differ only in their outputs, which `whole` has together."""

    whole: Span
    repeats: int

    def spans(self) -> Iterator[Span]:
        outputs = self.whole.outputs
        each = len(outputs) // self.repeats
        for start in range(0, len(outputs), each):
            yield Span(outputs[start : start + each], self.whole.streamed, self.whole.padding)


@lru_cache(maxsize=64)
def cut_axis(grid: Grid, kernel: int, taps: tuple[int, int], most: int) -> tuple[Span, ...]:
    """Spans that stream at most `most` positions each, and overlap by `kernel` − 1.

    `taps` are the lowest and the highest first tap of the parts that share the job. The chip pads
    where it can, which is where all of them are outside the image. The host sends other zeros.
    """
    return tuple(span for run in _runs(grid, kernel, taps, most) for span in run.spans())


def _runs(grid: Grid, kernel: int, taps: tuple[int, int], most: int) -> Iterator[_Run]:
    for outputs in grid.output_phases():
        todo = outputs
        while todo:
            # The steps until the first of the parts enters the image, and until the last leaves it.
            above = ceil_div(-grid.position(todo.start, taps[1]), grid.step)
            within = ceil_div(grid.axis.size - grid.position(todo.start, taps[0]), grid.step)
            needed = len(todo) + kernel - 1
            before = min(max(above, 0), kernel - 1)
            after = min(max(needed - within, 0), kernel - 1 - before)
            streamed = needed - before - after
            if streamed > most:
                streamed, after = most, 0
            count = before + streamed + after - kernel + 1
            # Inside the image, all spans that leave room for a whole one after them are alike.
            repeats = 1 if before else max(1, (len(todo) - kernel) // count - 1)
            yield _Run(Span(todo[: count * repeats], streamed, (before, after)), repeats)
            todo = todo[count * repeats :]


@lru_cache(maxsize=4096)
def span_counts(
    grid: Grid, kernel: int, taps: tuple[int, int], most: int
) -> Counter[tuple[int, tuple[int, int]]]:
    """How many of those spans there are of each `streamed` and `padding`."""
    counts: Counter[tuple[int, tuple[int, int]]] = Counter()
    for whole, repeats in _runs(grid, kernel, taps, most):
        counts[whole.streamed, whole.padding] += repeats
    return counts


def sample(image: Codes, rows: range, columns: range) -> Codes:
    """These positions of a (..., H, W) image, with zeros outside it."""
    result = np.zeros((*image.shape[:-2], len(rows), len(columns)), image.dtype)
    to_rows, from_rows = _inside(rows, image.shape[-2])
    to_columns, from_columns = _inside(columns, image.shape[-1])
    result[..., to_rows, to_columns] = image[..., from_rows, from_columns]
    return result


def _inside(positions: range, size: int) -> tuple[slice, slice]:
    """Which of the positions lie on an axis of that size, and where on it."""
    first = len(range(positions.start, 0, positions.step))
    inside = range(positions.start, min(size, positions.stop), positions.step)[first:]
    if not inside:
        return slice(0), slice(0)
    return slice(first, first + len(inside)), as_slice(inside)


def as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop, indices.step)
