"""Cuts a layer into jobs, in the way that the cycle model finds cheapest.

A *stage* is the input channels whose products are added exactly: all of them in exact mode, and
each group of NumCh in paper mode. Its kernel is split into parts. Parts of one shape look to the
chip like more input channels, and up to NumCh of those make a *stack*. A stack with a block of
output channels is one set of filters; a *batch* is the jobs that load them once and keep them.
"""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from yodann.chip import MAX_WIDTH, MEMORY_WORDS, Chip
from yodann.cycles import Cost, job_cost, job_cycles
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import Codes
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.limits import check_layer
from yodann.tiling.splitting import Grid, Part, Split, possible_splits
from yodann.tiling.stripes import Span, as_slice, cut_axis, sample, span_counts

# A batch is simulated, and held in memory, whole. Loading its filters again costs under 0.4%.
_BATCH_CYCLES = 2**21
_BATCH_JOBS = 2**12

Stack = tuple[tuple[Part, range], ...]  # each part, with its input channels


@dataclass(frozen=True)
class Tiling:
    """The jobs that one set of filters needs for all images. Many sets share one tiling."""

    images: int
    grids: tuple[Grid, Grid]
    filter_shape: tuple[int, int, int, int]
    row_taps: tuple[int, int]
    column_taps: tuple[int, int]
    raw_sums: bool

    @cached_property
    def _cuts(self) -> list[tuple[Grid, int, tuple[int, int], int]]:
        """How the rows and the columns are cut, as arguments of `cut_axis`."""
        outputs, inputs, height, width = self.filter_shape
        rows = self.grids[0], height, self.row_taps, MEMORY_WORDS // inputs
        column_cycles = max(streamed for streamed, _ in span_counts(*rows)) * max(inputs, outputs)
        widest = min(MAX_WIDTH, _BATCH_CYCLES // column_cycles)
        return [rows, (self.grids[1], width, self.column_taps, widest)]

    def tiles(self, numbers: range) -> Iterator[tuple[int, Span, Span]]:
        """The image, the rows and the columns of these jobs."""
        stripes, runs = itertools.starmap(cut_axis, self._cuts)
        for number in numbers:
            image, tile = divmod(number, len(stripes) * len(runs))
            yield image, stripes[tile // len(runs)], runs[tile % len(runs)]

    @cached_property
    def _headers(self) -> Counter[Header]:
        """Of one image's jobs, if all keep their filters."""
        outputs, inputs, *kernel = self.filter_shape
        stripes, runs = itertools.starmap(span_counts, self._cuts)
        filters = (kernel[0], kernel[1], inputs, outputs)
        return Counter(
            {
                Header(*filters, height, width, *rows, *columns, True, self.raw_sums): many * more
                for (height, rows), many in stripes.items()
                for (width, columns), more in runs.items()
            }
        )

    @cached_property
    def _batch_starts(self) -> range:
        longest = max(map(job_cycles, self._headers))
        size = max(1, min(_BATCH_JOBS, _BATCH_CYCLES // longest))
        return range(0, self.images * self._headers.total(), size)

    @property
    def batches(self) -> Iterator[range]:
        """The numbers of each batch's jobs."""
        starts = self._batch_starts
        return (range(start, min(start + starts.step, starts.stop)) for start in starts)

    @cached_property
    def cost(self) -> Cost:
        image = sum((job_cost(header) * count for header, count in self._headers.items()), Cost())
        kept = next(iter(self._headers))
        loading = job_cost(dataclasses.replace(kept, keep_filters=False)) + job_cost(kept) * -1
        return image * self.images + (loading + Cost(cycles=1)) * len(self._batch_starts)


@dataclass(frozen=True)
class Stage:
    """Input channels, counted within a group of the convolution, and how to compute them."""

    shape: LayerShape
    chip: Chip
    channels: range
    split: Split
    stack_size: int

    @property
    def grids(self) -> tuple[Grid, Grid]:
        return Grid(self.shape.rows, self.split.dense), Grid(self.shape.columns, self.split.dense)

    @property
    def raw_sums(self) -> bool:
        """The chip can scale only a sum that it has whole."""
        return self.shape.mode == "exact" or len(self.split.parts) > 1

    def stacks(self) -> Iterator[Stack]:
        count = len(self.channels)
        for shape in dict.fromkeys(part.shape for part in self.split.parts):
            parts = [part for part in self.split.parts if part.shape == shape]
            for block in _blocks(range(len(parts) * count), self.stack_size):
                yield tuple(
                    (
                        parts[i],
                        self.channels[max(0, block.start - i * count) : block.stop - i * count],
                    )
                    for i in range(block.start // count, block[-1] // count + 1)
                )

    def output_blocks(self, stack: Stack) -> list[range]:
        return _blocks(range(self.shape.group_outputs), self.chip.max_outputs(*stack[0][0].shape))

    def tiling(self, stack: Stack, outputs: int) -> Tiling:
        rows = [part.rows.start for part, _ in stack]
        columns = [part.columns.start for part, _ in stack]
        inputs = sum(len(channels) for _, channels in stack)
        return _shared_tiling(
            self.shape.images,
            self.grids,
            (outputs, inputs, *stack[0][0].shape),
            (min(rows), max(rows)),
            (min(columns), max(columns)),
            self.raw_sums,
        )

    @property
    def least_cycles(self) -> int:
        """A quick lower bound: each part's channels take a cycle each for an output pixel."""
        shape = self.shape
        blocks = sum(
            count * -(-shape.group_outputs // self.chip.max_outputs(*kernel))
            for kernel, count in Counter(part.shape for part in self.split.parts).items()
        )
        pixels = shape.images * shape.rows.outputs * shape.columns.outputs
        return blocks * len(self.channels) * shape.groups * pixels

    @cached_property
    def cost(self) -> Cost:
        uses: Counter[Tiling] = Counter()
        for stack in self.stacks():
            most = self.chip.max_outputs(*stack[0][0].shape)
            full, rest = divmod(self.shape.group_outputs, most)
            for outputs, count in ((most, full), (rest, 1)):
                if outputs and count:
                    uses[self.tiling(stack, outputs)] += count * self.shape.groups
        return sum((tiling.cost * count for tiling, count in uses.items()), Cost())

    def batches(self) -> Iterator["Batch"]:
        for group, stack in itertools.product(range(self.shape.groups), self.stacks()):
            first = group * self.shape.group_outputs
            for block in self.output_blocks(stack):
                outputs = slice(first + block.start, first + block.stop)
                tiling = self.tiling(stack, len(block))
                for numbers in tiling.batches:
                    yield Batch(self, group, stack, outputs, tiling, numbers)


@dataclass(frozen=True)
class Batch:
    """Jobs that run back to back on one set of filters."""

    stage: Stage
    group: int
    stack: Stack
    outputs: slice
    tiling: Tiling
    numbers: range

    def _weights(self, layer: Layer) -> Codes:
        split, kernels = self.stage.split, []
        for part, channels in self.stack:
            where = map(as_slice, (channels, part.rows, part.columns))
            kernel = layer.weights[self.outputs, *where]
            if split.shared_centre and part == split.parts[1]:
                kernel = kernel.copy()
                kernel[..., 0, 0] = 1
            kernels.append(kernel)
        return np.concatenate(kernels, axis=1)

    def jobs(self, layer: Layer) -> Iterator[Job]:
        stage, (row_grid, column_grid) = self.stage, self.tiling.grids
        weights = self._weights(layer)
        scale = None if stage.raw_sums else layer.scale[self.outputs]
        bias = None if stage.raw_sums or stage.channels.start else layer.bias[self.outputs]
        pixels = layer.pixels[:, self.group * stage.shape.group_inputs :]
        for index, (image, rows, columns) in enumerate(self.tiling.tiles(self.numbers)):
            samples = [
                sample(
                    pixels[image, as_slice(channels)],
                    rows.positions(row_grid, part.rows.start),
                    columns.positions(column_grid, part.columns.start),
                )
                for part, channels in self.stack
            ]
            yield Job(
                np.concatenate(samples),
                weights,
                scale,
                bias,
                padding=(rows.padding, columns.padding),
                keep_filters=index > 0,
                raw_sums=stage.raw_sums,
            )

    def add_outputs(self, outputs: list[Codes], totals: Codes) -> None:
        """Adds each job's outputs to their place in the layer's (N, O, H, W) totals."""
        row_grid, column_grid = self.tiling.grids
        tiles = self.tiling.tiles(self.numbers)
        for values, (image, rows, columns) in zip(outputs, tiles, strict=True):
            from_rows, to_rows = row_grid.wanted(rows.outputs)
            from_columns, to_columns = column_grid.wanted(columns.outputs)
            totals[image, self.outputs, to_rows, to_columns] += values[:, from_rows, from_columns]


@dataclass(frozen=True)
class Plan:
    stages: tuple[Stage, ...]

    @property
    def cost(self) -> Cost:
        """All stages but the last are alike."""
        return self.stages[0].cost * (len(self.stages) - 1) + self.stages[-1].cost

    def batches(self) -> Iterator[Batch]:
        for stage in self.stages:
            yield from stage.batches()


def stage_channels(shape: LayerShape, chip: Chip) -> list[range]:
    channels = range(shape.group_inputs)
    return _blocks(channels, chip.channels) if shape.mode == "paper" else [channels]


@lru_cache(maxsize=256)
def plan_layer(shape: LayerShape, chip: Chip) -> Plan:
    check_layer(shape)
    splits = possible_splits(shape, chip)
    # Fewer channels in a stack allow taller stripes, which now and then pays.
    sizes = [chip.channels] if shape.mode == "paper" else [chip.channels, chip.channels // 2]

    @cache
    def cheapest(count: int) -> tuple[Split, int]:
        stages = (Stage(shape, chip, range(count), s, size) for s in splits for size in sizes)
        best = next(stages)
        for stage in stages:
            if stage.least_cycles < best.cost.cycles and stage.cost.cycles < best.cost.cycles:
                best = stage
        return best.split, best.stack_size

    groups = stage_channels(shape, chip)
    return Plan(tuple(Stage(shape, chip, group, *cheapest(len(group))) for group in groups))


_shared_tiling = lru_cache(maxsize=1024)(Tiling)


def _blocks(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]
