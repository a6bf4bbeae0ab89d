"""A layer's plan as descriptors for the engine, one for each job."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from yodann.chip import Chip
from yodann.engine.assembler import Assembler
from yodann.engine.descriptor import Descriptor, Operation, Place, Source, encode_filters
from yodann.engine.operands import Finish, Move, source_of
from yodann.engine.tensor import Tensor
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_CODE, MIN_CODE, Codes
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import Batch, Plan, plan_layer
from yodann.tiling.tiles import Tile

_LARGEST_PARTIAL_SUM = 2**31 - 1


class Plane(NamedTuple):
    """Filters of ±1, as O,C,kh,kw, whose sums count `worth` times: 0 to 255."""

    signs: Codes
    worth: int = 1


def add_convolution(
    program: Assembler,
    shape: LayerShape,
    planes: Sequence[Plane],
    source: Tensor,
    finish: Finish,
    largest_pixel: int = -MIN_CODE,
    name: str = "the layer",
) -> None:
    """Adds one image's convolution in exact mode. The source's values must fit twelve bits.

    Each stack of each plane is a pass over the outputs. All but the last leave partial sums.
    """
    bound = largest_pixel * _largest_weight_sum(planes)
    if bound > _LARGEST_PARTIAL_SUM:
        raise ValueError(
            f"a sum of {name} could reach {bound:,}; the engine's partial sums hold "
            f"{_LARGEST_PARTIAL_SUM:,}"
        )
    for tensor in filter(None, (finish.destination, finish.shortcut)):
        assert tensor.is_raster, "a job that takes several rows abreast needs one stride for them"
    (stage,) = _plan(replace(shape, images=1), program.chip, largest_pixel).stages
    stacks = [stack for stacking in stage.stackings for stack in stacking.stacks()]
    sums = Finish(program.tensor(*shape.output_shape[1:], wide=True))

    for number, plane in enumerate(planes):
        for batch in stage.batches():
            is_first = number == 0 and batch.stack == stacks[0]
            is_last = number == len(planes) - 1 and batch.stack == stacks[-1]
            channels = range(batch.outputs.start, batch.outputs.stop)
            filters = program.constant(_filters(batch, plane.signs))
            for job, tiles in zip(batch.numbers, batch.tiling.tiles(batch.numbers), strict=True):
                place = partial(_place, tiles[0])
                descriptor = Descriptor(
                    Operation.CONVOLVE,
                    _source(batch, tiles, source),
                    header=_header(batch, tiles, keep_filters=job > 0),
                    filters=filters,
                    worth=plane.worth,
                    partial=None if is_first else place(sums.destination.part(channels)),
                )
                (finish if is_last else sums).add(program, descriptor, channels, place)


def _plan(shape: LayerShape, chip: Chip, largest_pixel: int) -> Plan:
    """A sum that fits a word leaves the chip in one, and so twice as fast as a raw sum."""
    raw = plan_layer(shape, chip, strided=True)
    if largest_pixel > MAX_CODE // 2:
        return raw
    short = plan_layer(shape, chip, strided=True, short_sums=True)
    products = max(math.prod(tiling.filter_shape[1:]) for tiling in short.tilings)
    return short if largest_pixel * products <= MAX_CODE else raw


def largest_pixel_for(planes: Sequence[Plane]) -> int:
    """The greatest magnitude that fits both a word and, with these weights, the partial sums."""
    return min(-MIN_CODE, _LARGEST_PARTIAL_SUM // max(1, _largest_weight_sum(planes)))


def _largest_weight_sum(planes: Sequence[Plane]) -> int:
    """The greatest sum of the magnitudes of one output channel's weights.

    The planes add up one at a time, so each weight counts with the most that it reaches on the way.
    """
    so_far = largest = np.zeros(planes[0].signs.shape, np.int32)
    for signs, worth in planes:
        so_far = so_far + signs * np.int32(worth)
        largest = np.maximum(largest, np.abs(so_far))
    return int(largest.sum(axis=(1, 2, 3), dtype=np.int64).max())


def _filters(batch: Batch, signs: Codes) -> bytes:
    """The filters' bytes, with the channels in the order of `_source`, which keeps its runs long.

    Each folded column takes a slice of every part's channels, and its rows follow one another.
    """
    outputs, inputs, height, width = batch.tiling.filter_shape
    rows, columns = batch.tiling.fold
    weights = batch.stack_weights(signs)
    part = weights.shape[2:]
    by_column = weights.reshape(outputs, len(batch.stack), columns, -1, *part).swapaxes(1, 2)
    folded = by_column.reshape(outputs, columns, rows, inputs, *part).transpose(0, 3, 2, 4, 1, 5)
    pixels = np.zeros((inputs, height, width), np.int16)
    return encode_filters(Job(pixels, folded.reshape(outputs, inputs, height, width)))


def _header(batch: Batch, tiles: list[Tile], keep_filters: bool) -> Header:
    outputs, inputs, *kernel = batch.tiling.filter_shape
    fold = batch.tiling.fold
    _, rows, columns = tiles[0]
    size = rows.streamed * fold[0], columns.streamed * fold[1] * len(tiles)
    filters = kernel[0], kernel[1], inputs, outputs
    return Header(
        *filters, *size, *rows.padding, *columns.padding, keep_filters, batch.stage.raw_sums
    )


def _source(batch: Batch, tiles: list[Tile], tensor: Tensor) -> Source:
    row_grid, column_grid = batch.tiling.grids
    _, rows, columns = tiles[0]
    # Where the first two parts begin in the image. The others follow at the same distance.
    starts = [
        (
            rows.positions(row_grid, part.rows.start).start,
            columns.positions(column_grid, part.columns.start).start,
        )
        for part, _ in batch.stack[:2]
    ]
    down, across = (second - first for first, second in zip(starts[0], starts[-1], strict=True))
    channels, folded_columns = batch.stack[0][1], batch.tiling.fold[1]
    run = len(channels) // folded_columns
    if folded_columns > 1:
        to_next_column = Move(folded_columns, channels=run)
    else:
        to_next_column = Move(columns.streamed, columns=column_grid.step)
    moves = (
        Move(len(batch.stack), rows=down, columns=across),
        Move(rows.streamed, rows=row_grid.step),
        to_next_column,
        Move(len(tiles), rows=row_grid.stride),
    )
    channel = batch.group * batch.stage.shape.group_inputs + channels.start
    return source_of(tensor, (channel, *starts[0]), run, moves)


def _place(tile: Tile, tensor: Tensor) -> Place:
    """Tiles abreast are whole rows that follow one another, so the outer loop runs on into them."""
    rows, columns = tile.rows.outputs, tile.columns.outputs
    strides = rows.step * tensor.row_stride, columns.step * tensor.column_stride
    return Place(tensor.at(0, rows.start, columns.start), strides)
