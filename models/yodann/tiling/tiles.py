"""The jobs that take one set of filters over all of a layer's images.

A *tile* is a stripe of rows and a run of columns of one image. It is usually a job of its own.
"""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from yodann.chip import MAX_WIDTH, Chip
from yodann.cycles import Cost, job_cost, job_cycles
from yodann.header import Header
from yodann.system.blocks import block_counts
from yodann.tiling.splitting import Grid
from yodann.tiling.stripes import Span, cut_axis, span_counts

# A batch is simulated, and held in memory, whole. Loading its filters again costs under 0.4%.
# The dense chip holds four times as many 3×3 filters, so its batches are that much longer.
_BATCH_CYCLES = 2**21
_BATCH_JOBS = 2**12
# Rows or columns. It is half of what the engine counts, and the rest is left for the kernel.
_STRIDED_SPAN = 2**15


class Tile(NamedTuple):
    image: int
    rows: Span
    columns: Span


@dataclass(frozen=True)
class Tiling:
    """The jobs that one set of filters needs for all images. Many sets share one tiling."""

    chip: Chip
    images: int
    grids: tuple[Grid, Grid]
    filter_shape: tuple[int, int, int, int]  # as the chip has it
    fold: tuple[int, int]
    row_taps: tuple[int, int]
    column_taps: tuple[int, int]
    raw_sums: bool
    strided: bool = False  # the tiles of a job must be equally far apart

    @property
    def _batch_cycles(self) -> int:
        return _BATCH_CYCLES * (4 if self.chip.dense else 1)

    def _cut(self, axis: int, most: int) -> tuple[Grid, int, tuple[int, int], int]:
        """The arguments of `cut_axis` for an axis. Along a folded axis, a tile has one output."""
        grid, taps = self.grids[axis], (self.row_taps, self.column_taps)[axis]
        if self.fold[axis] > 1:
            return grid, 1, taps, 1
        kernel = self.filter_shape[2 + axis]
        return grid, kernel, taps, self._within_reach(most, grid.step, kernel)

    def _within_reach(self, most: int, step: int, least: int) -> int:
        """How many positions, `step` apart, one job may have."""
        return min(most, max(least, _STRIDED_SPAN // step)) if self.strided else most

    @cached_property
    def _rows(self) -> tuple[Grid, int, tuple[int, int], int]:
        _, inputs, height, width = self.filter_shape
        return self._cut(0, self.chip.max_height(height, width, inputs))

    @cached_property
    def _widest(self) -> int:
        height = max(streamed for streamed, _ in span_counts(*self._rows)) * self.fold[0]
        return min(MAX_WIDTH, self._batch_cycles // (height * max(self.filter_shape[:2])))

    @cached_property
    def _columns(self) -> tuple[Grid, int, tuple[int, int], int]:
        return self._cut(1, self._widest)

    @cached_property
    def _abreast(self) -> int:
        """How many tiles one job takes side by side.

        Tiles of folded rows are all alike, and a kernel that is one wide does not mix neighbours.
        """
        runs = span_counts(*self._columns)
        if self.fold[0] == 1 or self.filter_shape[3] > 1 or runs.total() > 1:
            return 1
        if self.strided and len(self.grids[0].output_phases()) > 1:
            return 1
        ((width, _),) = runs
        return self._within_reach(self._widest // width, self.grids[0].stride, 1)

    def tiles(self, numbers: range) -> Iterator[list[Tile]]:
        """The tiles of each of these jobs, from left to right."""
        stripes, runs = cut_axis(*self._rows), cut_axis(*self._columns)
        each = len(stripes) * len(runs)

        def tile(index: int) -> Tile:
            image, within_image = divmod(index, each)
            stripe, run = divmod(within_image, len(runs))
            return Tile(image, stripes[stripe], runs[run])

        for number in numbers:
            first = number * self._abreast
            end = min(first + self._abreast, self.images * each)
            yield [tile(index) for index in range(first, end)]

    @cached_property
    def _headers(self) -> Counter[Header]:
        """How many jobs have each header, counted as if all of them kept their filters."""
        outputs, inputs, *kernel = self.filter_shape
        filters = (kernel[0], kernel[1], inputs, outputs)
        headers: Counter[Header] = Counter()
        for ((height, rows), stripes), ((width, columns), runs) in itertools.product(
            span_counts(*self._rows).items(), span_counts(*self._columns).items()
        ):
            for tiles, jobs in block_counts(self.images * stripes * runs, self._abreast):
                size = height * self.fold[0], width * self.fold[1] * tiles
                headers[Header(*filters, *size, *rows, *columns, True, self.raw_sums)] += jobs
        return headers

    @cached_property
    def _batch_starts(self) -> range:
        longest = max(map(job_cycles, self._headers))
        size = max(1, min(_BATCH_JOBS, self._batch_cycles // longest))
        return range(0, self._headers.total(), size)

    @property
    def batches(self) -> Iterator[range]:
        """The numbers of each batch's jobs."""
        starts = self._batch_starts
        return (range(start, min(start + starts.step, starts.stop)) for start in starts)

    @cached_property
    def cost(self) -> Cost:
        if not self.images:
            return Cost()
        jobs = sum((job_cost(header) * count for header, count in self._headers.items()), Cost())
        kept = next(iter(self._headers))
        loading = job_cost(dataclasses.replace(kept, keep_filters=False)) - job_cost(kept)
        return jobs + (loading + Cost(cycles=1)) * len(self._batch_starts)
