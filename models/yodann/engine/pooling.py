"""The passes that need no chip, as descriptors: pooling, and element-wise scaling and addition."""

import itertools
from dataclasses import replace
from functools import partial

from yodann.engine.assembler import Assembler
from yodann.engine.descriptor import (
    LARGEST_WINDOW,
    MOST_ROUNDS,
    Descriptor,
    Operation,
    Place,
    pool_channels,
    scale_entries,
    signed_range,
)
from yodann.engine.operands import Finish, Move, source_of
from yodann.engine.tensor import Tensor
from yodann.system.blocks import blocks

Pair = tuple[int, int]  # for the rows, and for the columns

_SPAN = 2**14  # the source's rows or columns that the windows of one descriptor begin in


def add_pool(
    program: Assembler,
    source: Tensor,
    finish: Finish,
    operation: Operation = Operation.SUM,
    kernel: Pair = (1, 1),
    stride: Pair = (1, 1),
    dilation: Pair = (1, 1),
    before: Pair = (0, 0),
) -> None:
    """A sum or a maximum over each window. With the defaults, it is element-wise.

    `before` is the padding above and to the left, and the destination's size decides the rest.
    The padding changes no sum and no maximum. Only an element-wise pass takes a wide source.
    """
    window = kernel[0] * kernel[1]
    if window > LARGEST_WINDOW or max(kernel) > MOST_ROUNDS:
        raise ValueError(
            f"the window has {kernel[0]:,} × {kernel[1]:,} pixels; the engine pools at most "
            f"{LARGEST_WINDOW:,}, with at most {MOST_ROUNDS:,} on a side"
        )
    fill = signed_range(16)[0] if operation == Operation.MAX else 0
    longest = scale_entries(program.chip) if finish.scales else MOST_ROUNDS
    if window > 1:
        longest = pool_channels(finish.destination.bytes == 4)
    destination = finish.destination
    pieces = (
        blocks(range(destination.channels), longest),
        blocks(range(destination.height), max(1, _SPAN // stride[0])),
        blocks(range(destination.width), max(1, _SPAN // stride[1])),
    )
    for channels, rows, columns in itertools.product(*pieces):
        top, left = rows.start * stride[0] - before[0], columns.start * stride[1] - before[1]
        moves = (
            Move(kernel[1], columns=dilation[1]),
            Move(kernel[0], rows=dilation[0]),
            Move(len(columns), columns=stride[1]),
            Move(len(rows), rows=stride[0]),
        )
        walk = source_of(source, (channels.start, top, left), len(channels), moves, fill)
        place = partial(_row_by_row, rows.start, columns.start)
        descriptor = Descriptor(operation, walk)
        if source.bytes == 4:  # only partial sums are read that wide; they are added to the fill
            sums = place(source.part(channels))
            descriptor = Descriptor(Operation.SUM, replace(walk, height=0, fill=0), partial=sums)
        finish.add(program, descriptor, channels, place)


def _row_by_row(row: int, column: int, tensor: Tensor) -> Place:
    return Place(tensor.at(0, row, column), (tensor.column_stride, tensor.row_stride))
