"""Packs the parts of a kernel, and their input channels, into sets of filters.

Parts of one shape look to the chip like more input channels, and as many of those as a job holds
make a *stack*. Where the parts are one tap high or wide, a stack can be *folded*: several channels
become the rows, or the columns, of one. The chip then adds more of them before a raw sum leaves.
Neighbouring outputs share no pixel along that axis, so nothing more is sent, but a window that slid
along it would mix channels: a tile has one output there.

For the engine's strided loops, a stack is a *box*: parts that lie equally far apart on one line,
each with the same channels, and with no filler to complete a fold.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol, TypeVar

import numpy as np

from yodann.chip import MAX_KERNEL, Chip
from yodann.cycles import Cost
from yodann.q29 import WORD_BITS, Codes
from yodann.system.blocks import block_counts, blocks, ceil_div
from yodann.tiling.layer import LayerShape
from yodann.tiling.splitting import Grid, Part
from yodann.tiling.tiles import Tiling

Stack = tuple[tuple[Part, range], ...]  # each part, with its input channels

_shared_tiling = lru_cache(maxsize=1024)(Tiling)


@dataclass(frozen=True)
class Stacking:
    """Parts of one shape, each with the same number of input channels, and how they are packed."""

    shape: LayerShape
    chip: Chip
    grids: tuple[Grid, Grid]
    raw_sums: bool
    parts: tuple[Part, ...]
    channels: int
    strided: bool = False  # every stack is a box
    fold: tuple[int, int] = (1, 1)  # channels to a kernel's rows, and to its columns
    halved: bool = False  # fewer channels in a job allow taller stripes, which now and then pays
    even: bool = False  # blocks of outputs are about one size, in place of full ones and a rest

    @property
    def _kernel(self) -> tuple[int, int]:
        rows, columns = self.parts[0].shape
        return rows * self.fold[0], columns * self.fold[1]

    @cached_property
    def _starts(self) -> range:
        """Where each stack begins, if the channels of all the parts are laid end to end."""
        inputs = self.chip.max_inputs(*self._kernel) // (2 if self.halved else 1)
        return range(0, len(self.parts) * self.channels, inputs * math.prod(self.fold))

    def _stack(self, start: int) -> Stack:
        count, stop = self.channels, min(start + self._starts.step, self._starts.stop)
        return tuple(
            (self.parts[i], range(max(0, start - i * count), min(count, stop - i * count)))
            for i in range(start // count, (stop - 1) // count + 1)
        )

    def stacks(self) -> Iterator[Stack]:
        if not self.strided:
            return map(self._stack, self._starts)
        room = self._starts.step
        return (
            tuple((part, channels) for part in line)
            for line in _lines(self.parts, max(1, room // self.channels))
            for channels in blocks(range(self.channels), room)
        )

    def _alike_stacks(self) -> Iterator[tuple[Stack, int]]:
        """Each stack with the number that it stands for. Whole stacks within one part are alike."""
        if self.strided:
            yield from ((stack, 1) for stack in self.stacks())
            return
        starts = self._starts
        while starts:
            alike = max(1, (self.channels - starts[0] % self.channels) // starts.step)
            yield self._stack(starts[0]), alike
            starts = starts[alike:]

    @property
    def is_possible(self) -> bool:
        """Strided loops can add no filler, so there each stack must fill its fold exactly."""
        if not self.strided:
            return True
        rows, columns = self.fold
        for stack in self.stacks():
            parts, channels = len(stack), len(stack[0][1])
            if channels % columns or (parts * channels) % (rows * columns):
                return False
        return True

    @property
    def outputs(self) -> int:
        """The output channels of each block but the last.

        Even blocks are rounded up to whole filter words, since a part of a word costs as much.
        """
        total, most = self.shape.group_outputs, self.chip.max_outputs(*self._kernel)
        if not self.even:
            return min(total, most)
        block_count = ceil_div(total, most)
        words = ceil_div(total, block_count * WORD_BITS)
        return min(total, most, words * WORD_BITS)

    def tiling(self, stack: Stack, outputs: int) -> Tiling:
        inputs = ceil_div(sum(len(channels) for _, channels in stack), math.prod(self.fold))
        return _shared_tiling(
            self.chip,
            self.shape.images,
            self.grids,
            (outputs, inputs, *self._kernel),
            self.fold,
            _first_taps([part.rows for part, _ in stack]),
            _first_taps([part.columns for part, _ in stack]),
            self.raw_sums,
            self.strided,
        )

    def folded(self, values: Codes, filler: int) -> Codes:
        """A stack's (..., C, H, W) pixels or weights as the chip takes them."""
        *others, channels, height, width = values.shape
        rows, columns = self.fold
        if missing := -channels % (rows * columns):
            fill = np.full((*others, missing, height, width), filler, values.dtype)
            values = np.concatenate([values, fill], axis=-3)
        values = values.reshape(*others, -1, rows, columns, height, width).swapaxes(-3, -2)
        return values.reshape(*others, -1, rows * height, columns * width)

    @property
    def least_cycles(self) -> int:
        """A quick lower bound: each part's channels take a cycle each for an output pixel."""
        shape = self.shape
        pixels = shape.images * shape.rows.outputs * shape.columns.outputs
        output_blocks = ceil_div(shape.group_outputs, self.outputs) * shape.groups
        return output_blocks * len(self.parts) * self.channels * pixels

    @cached_property
    def tilings(self) -> Counter[Tiling]:
        """How many sets of filters use each."""
        outputs = block_counts(self.shape.group_outputs, self.outputs)
        uses: Counter[Tiling] = Counter()
        for stack, alike in self._alike_stacks():
            for length, count in outputs:
                uses[self.tiling(stack, length)] += alike * count * self.shape.groups
        return uses

    @cached_property
    def cost(self) -> Cost:
        return sum((tiling.cost * count for tiling, count in self.tilings.items()), Cost())


def _lines(parts: Iterable[Part], longest: int) -> list[list[Part]]:
    """The parts in sets whose first taps are equally far apart, along a row or along a column."""

    def corner(part: Part) -> tuple[int, int]:
        return part.rows.start, part.columns.start

    def step(a: Part, b: Part) -> tuple[int, int]:
        return b.rows.start - a.rows.start, b.columns.start - a.columns.start

    def continues(line: list[Part], part: Part) -> bool:
        if len(line) == 1:
            return 0 in step(line[0], part)
        return step(line[-1], part) == step(line[0], line[1])

    lines: list[list[Part]] = []
    for part in sorted(parts, key=corner):
        if lines and len(lines[-1]) < longest and continues(lines[-1], part):
            lines[-1].append(part)
        else:
            lines.append([part])
    return lines


def _first_taps(runs: list[range]) -> tuple[int, int]:
    """The lowest and the highest first tap of these runs, which decide where the chip pads.

    It never pads a kernel of one tap, so all of those get the same answer, and share a tiling.
    """
    starts = [run.start for run in runs] if len(runs[0]) > 1 else [0]
    return min(starts), max(starts)


class _Choice(Protocol):
    @property
    def least_cycles(self) -> int: ...
    @property
    def cost(self) -> Cost: ...


_C = TypeVar("_C", bound=_Choice)


def cheapest(choices: Iterable[_C]) -> _C:
    """The first of those with the fewest cycles."""
    others = iter(choices)
    best = next(others)
    for choice in others:
        if choice.least_cycles < best.cost.cycles and choice.cost.cycles < best.cost.cycles:
            best = choice
    return best


def _folds(plain: Stacking) -> list[tuple[int, int]]:
    """The folds that are worth trying, each as channels to a kernel's rows and to its columns.

    Where both axes can fold, the rows get at least as many as the columns. The sums of folded rows
    leave while the next column arrives, but the next job has to wait for those of folded columns.
    """
    shape = plain.parts[0].shape
    sides = (range(1, MAX_KERNEL + 1) if side == 1 else [1] for side in shape)
    return [
        (rows, columns)
        for rows, columns in itertools.product(*sides)
        if (columns <= rows or shape[0] > 1) and rows * columns <= len(plain.parts) * plain.channels
    ]


@lru_cache(maxsize=256)
def best_packing(plain: Stacking) -> Stacking:
    """The same parts, packed in the cheapest way that the layer's mode allows."""
    if plain.shape.mode == "exact":
        choices = [replace(plain, fold=fold) for fold in _folds(plain)]
        choices += [replace(choice, halved=True) for choice in choices if choice.fold[0] == 1]
    elif plain.chip.dense:
        choices = [plain]
    else:
        return plain  # the paper's chip, with the paper's blocks
    for choice in list(choices):
        even = replace(choice, even=True)
        if even.outputs < choice.outputs:
            choices.append(even)
    return cheapest(choice for choice in choices if choice.is_possible)
