"""A descriptor's two ends in terms of tensors: what it reads, and what becomes of its values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from yodann.engine.assembler import Assembler
from yodann.engine.descriptor import (
    MOST_ROUNDS,
    SCALE_LAYOUT,
    Descriptor,
    Loop,
    Place,
    Rounding,
    Source,
)
from yodann.engine.tensor import Tensor
from yodann.system.blocks import ceil_div


@dataclass(frozen=True)
class Move:
    """A loop through a tensor. Each round moves it along one axis."""

    count: int = 1
    channels: int = 0
    rows: int = 0
    columns: int = 0

    def stride(self, tensor: Tensor) -> int:
        return tensor.at(self.channels, self.rows, self.columns) - tensor.address


def source_of(
    tensor: Tensor, first: tuple[int, int, int], run: int, moves: Sequence[Move], fill: int = 0
) -> Source:
    """The walk from the channel, row and column `first`. Pixels outside the image give `fill`."""
    counts = [move.count for move in moves]
    row, height, down = _bounds(first[1], tensor.height, counts, [m.rows for m in moves])
    column, width, across = _bounds(first[2], tensor.width, counts, [m.columns for m in moves])
    loops = (
        Loop(move.count, move.stride(tensor), rows or columns, bool(columns))
        for move, rows, columns in zip(moves, down, across, strict=True)
    )
    return Source(tensor.at(*first), run, tuple(loops), row, column, height, width, fill)


def _bounds(
    first: int, size: int, counts: Sequence[int], steps: Sequence[int]
) -> tuple[int, int, list[int]]:
    """The first position, the size and the steps along one axis, made to fit sixteen bits.

    Positions are counted in units of the steps' greatest common divisor, since the walk lands on no
    others. The image is cut down to the part that the walk passes through.
    """
    steps = [step if count > 1 else 0 for count, step in zip(counts, steps, strict=True)]
    unit = math.gcd(*steps) or 1
    reaches = [(count - 1) * step // unit for count, step in zip(counts, steps, strict=True)]
    least, most = sum(min(r, 0) for r in reaches), sum(max(r, 0) for r in reaches)
    begin = max(least, ceil_div(-first, unit))
    end = min(most + 1, ceil_div(size - first, unit))
    if begin >= end:  # the whole walk is outside the image
        return 0, 0, [0] * len(steps)
    if (begin, end) == (least, most + 1):  # the whole walk is inside it
        return 0, 1, [0] * len(steps)
    if most - least >= MOST_ROUNDS:
        raise ValueError(
            f"one step would span {most - least + 1:,} rows or columns of a padded image; the "
            f"engine counts {MOST_ROUNDS:,}"
        )
    return -begin, end - begin, [step // unit for step in steps]


@dataclass(frozen=True)
class Finish:
    """How values become results, and where they go. The shortcut has the destination's shape."""

    destination: Tensor
    scales: bytes = b""  # of `encode_scales`, with an entry for each channel; or none
    rounding: Rounding = Rounding.DOWN
    limits: tuple[int, int] | None = None
    shortcut: Tensor | None = None
    shortcut_multiplier: int = 0

    def add(
        self,
        program: Assembler,
        descriptor: Descriptor,
        channels: range,
        place: Callable[[Tensor], Place],
    ) -> None:
        """Adds a descriptor that makes these channels. `place` finds its pixels in a tensor."""
        if self.scales:
            entry = SCALE_LAYOUT.itemsize
            program.load_scales(self.scales[channels.start * entry : channels.stop * entry])
        program.add(
            replace(
                descriptor,
                destination=place(self.destination.part(channels)),
                wide=self.destination.bytes == 4,
                scaled=bool(self.scales),
                rounding=self.rounding,
                limits=self.limits,
                shortcut=place(self.shortcut.part(channels)) if self.shortcut else None,
                shortcut_multiplier=self.shortcut_multiplier,
            )
        )
