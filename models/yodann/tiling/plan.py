"""Cuts a layer into jobs, in the way that the cycle model finds cheapest.

A *stage* is the input channels whose products are added exactly: all of them in exact mode, and in
paper mode each group of as many as a job takes. Its kernel is split into parts, and those are
packed into stacks. A stack with a block of output channels is one set of filters; a *batch* is the
jobs that load them once and keep them.

A *strided* plan is one that the engine can run: nothing in it needs arithmetic on the host, and a
nest of strided loops gathers each job's pixels.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from yodann.chip import Chip
from yodann.cycles import Cost
from yodann.job import Job
from yodann.q29 import Codes
from yodann.system.blocks import blocks
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.limits import check_layer
from yodann.tiling.splitting import Grid, Split, possible_splits
from yodann.tiling.stacking import Stack, Stacking, best_packing, cheapest
from yodann.tiling.stripes import as_slice, sample
from yodann.tiling.tiles import Tile, Tiling


@dataclass(frozen=True)
class Stage:
    """Input channels, counted within a group of the convolution, and how to compute them."""

    shape: LayerShape
    chip: Chip
    channels: range
    split: Split
    strided: bool = False
    short_sums: bool = False  # every job's sums fit a word, so a scale of one passes them exactly

    @property
    def grids(self) -> tuple[Grid, Grid]:
        return Grid(self.shape.rows, self.split.dense), Grid(self.shape.columns, self.split.dense)

    @property
    def raw_sums(self) -> bool:
        """The chip can scale only a sum that it has whole."""
        return not self.short_sums and (self.shape.mode == "exact" or len(self.split.parts) > 1)

    def _plain_stackings(self) -> Iterator[Stacking]:
        for kernel in dict.fromkeys(part.shape for part in self.split.parts):
            parts = tuple(part for part in self.split.parts if part.shape == kernel)
            channels = len(self.channels)
            yield Stacking(
                self.shape, self.chip, self.grids, self.raw_sums, parts, channels, self.strided
            )

    @cached_property
    def stackings(self) -> list[Stacking]:
        """One for each shape of part."""
        return list(map(best_packing, self._plain_stackings()))

    @property
    def least_cycles(self) -> int:
        """Folding makes a kernel larger, so a job never has more outputs than without."""
        return sum(stacking.least_cycles for stacking in self._plain_stackings())

    @cached_property
    def cost(self) -> Cost:
        return sum((stacking.cost for stacking in self.stackings), Cost())

    def batches(self) -> Iterator["Batch"]:
        for group, stacking in itertools.product(range(self.shape.groups), self.stackings):
            first = group * self.shape.group_outputs
            output_blocks = blocks(range(first, first + self.shape.group_outputs), stacking.outputs)
            for stack, block in itertools.product(stacking.stacks(), output_blocks):
                tiling = stacking.tiling(stack, len(block))
                for numbers in tiling.batches:
                    yield Batch(self, group, stacking, stack, as_slice(block), tiling, numbers)


@dataclass(frozen=True)
class Batch:
    """Jobs that run back to back on one set of filters."""

    stage: Stage
    group: int
    stacking: Stacking
    stack: Stack  # its channels are counted within the stage
    outputs: slice
    tiling: Tiling
    numbers: range

    def stack_weights(self, weights: Codes) -> Codes:
        """Its share of the layer's weights, with the parts as more channels, not yet folded."""
        split, kernels = self.stage.split, []
        weights = weights[self.outputs, as_slice(self.stage.channels)]
        for part, channels in self.stack:
            kernel = weights[:, *map(as_slice, (channels, part.rows, part.columns))]
            if split.shared_centre and part == split.parts[1]:
                kernel = kernel.copy()
                kernel[..., 0, 0] = 1
            kernels.append(kernel)
        return np.concatenate(kernels, axis=1)

    def _pixels(self, layer: Layer, tile: Tile) -> Codes:
        row_grid, column_grid = self.tiling.grids
        first = self.group * layer.shape.group_inputs + self.stage.channels.start
        samples = [
            sample(
                layer.pixels[tile.image, first + channels.start : first + channels.stop],
                tile.rows.positions(row_grid, part.rows.start),
                tile.columns.positions(column_grid, part.columns.start),
            )
            for part, channels in self.stack
        ]
        return self.stacking.folded(np.concatenate(samples), filler=0)

    def jobs(self, layer: Layer) -> Iterator[Job]:
        stage = self.stage
        weights = self.stacking.folded(self.stack_weights(layer.weights), filler=1)
        scale = None if stage.raw_sums else layer.scale[self.outputs]
        bias = None if stage.raw_sums or stage.channels.start else layer.bias[self.outputs]
        for index, tiles in enumerate(self.tiling.tiles(self.numbers)):
            yield Job(
                np.concatenate([self._pixels(layer, tile) for tile in tiles], axis=2),
                weights,
                scale,
                bias,
                padding=(tiles[0].rows.padding, tiles[0].columns.padding),
                keep_filters=index > 0,
                raw_sums=stage.raw_sums,
            )

    def placed(self, outputs: list[Codes], totals: Codes) -> Iterator[tuple[Codes, Codes]]:
        """For each tile: a view of its pixels in the layer's totals, and its outputs for them."""
        row_grid, column_grid = self.tiling.grids
        for abreast, tiles in zip(outputs, self.tiling.tiles(self.numbers), strict=True):
            for values, tile in zip(np.split(abreast, len(tiles), axis=2), tiles, strict=True):
                from_rows, to_rows = row_grid.wanted(tile.rows.outputs)
                from_columns, to_columns = column_grid.wanted(tile.columns.outputs)
                yield totals[tile.image, :, to_rows, to_columns], values[:, from_rows, from_columns]


@dataclass(frozen=True)
class Plan:
    stages: tuple[Stage, ...]

    @property
    def cost(self) -> Cost:
        """All stages but the last are alike."""
        return self.stages[0].cost * (len(self.stages) - 1) + self.stages[-1].cost

    @cached_property
    def tilings(self) -> Counter[Tiling]:
        """How many sets of filters use each."""
        uses: Counter[Tiling] = Counter()
        for stage, times in ((self.stages[0], len(self.stages) - 1), (self.stages[-1], 1)):
            for stacking in stage.stackings:
                uses.update({tiling: count * times for tiling, count in stacking.tilings.items()})
        return uses

    def batches(self) -> Iterator[Batch]:
        for stage in self.stages:
            yield from stage.batches()


def stage_channels(shape: LayerShape, chip: Chip) -> list[range]:
    channels = range(shape.group_inputs)
    if shape.mode == "exact":
        return [channels]
    return blocks(channels, chip.max_inputs(shape.rows.kernel, shape.columns.kernel))


@lru_cache(maxsize=256)
def plan_layer(
    shape: LayerShape, chip: Chip, strided: bool = False, short_sums: bool = False
) -> Plan:
    check_layer(shape)
    splits = possible_splits(shape, chip, with_host=not strided)

    def stage(channels: range, split: Split) -> Stage:
        return Stage(shape, chip, channels, split, strided, short_sums)

    @cache
    def best_split(count: int) -> Split:
        return cheapest(stage(range(count), split) for split in splits).split

    return Plan(
        tuple(stage(group, best_split(len(group))) for group in stage_channels(shape, chip))
    )
