"""Constrained-random programs. Nothing here needs a simulator, so `make soak` uses it too."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

import numpy as np

from yodann.chip import Chip
from yodann.engine.descriptor import (
    DESCRIPTOR_BYTES,
    Descriptor,
    Flag,
    Loop,
    Operation,
    Place,
    Source,
    encode_filters,
    scale_entries,
)
from yodann.header import Header
from yodann.job import Job
from yodann.stream import WORD_MASK
from yodann_tb.engine.image import ProgramImage, reach, round_up, span
from yodann_tb.engine.numbers import Numbers
from yodann_tb.engine.recipes import Recipe, positive, recipes
from yodann_tb.sequences.choices import parse_choice
from yodann_tb.sequences.stimulus import random_data, random_header

_FARTHEST = 2**32 - 2**24  # which leaves room for the data that follows


def random_program(
    random: Random,
    chip: Chip,
    *,
    length: Any = frozenset((1, 2, 3)),
    job: Mapping[str, Any] | None = None,
    spread: bool = False,
    **fields: Any,
) -> ProgramImage:
    """A legal program of `length` descriptors, and the loads of scales that they need.

    `length`, and each field of a `Recipe`, takes a value, a set, a range, or a dict from values to
    weights. `job` has such constraints for the headers. With `spread`, the data lies anywhere in a
    window of up to 4 GB. Every field and bit that the engine must ignore is random.
    """
    count = parse_choice("length", length, positive).draw(random)
    writer = _ProgramWriter(random, chip, job or {}, spread, 2 * count * DESCRIPTOR_BYTES)
    for _, recipe in zip(range(count), recipes(random, chip, fields), strict=False):
        writer.add(recipe)
    image = ProgramImage.of(chip, writer.descriptors, writer.data, round_up(writer.end, 8))
    for record in image.records:
        _scramble_unused_fields(random, record)
    return image


def _factors(random: Random, product: int) -> tuple[int, int]:
    first = random.choice([n for n in range(1, product + 1) if product % n == 0])
    return first, product // first


def _any_even(random: Random) -> int:
    return 2 * random.randrange(-(2**30), 2**30)


def _scramble_unused_fields(random: Random, record: Any) -> None:
    loads = record["operation"] == Operation.LOAD_SCALES
    if record["operation"] != Operation.CONVOLVE:
        record["header"] = [random.getrandbits(16) for _ in record["header"]]
        record["worth"], record["filters"] = random.getrandbits(8), _any_even(random) % 2**32
    for name, unused in (
        ("partial", not record["flags"] & Flag.PARTIAL),
        ("shortcut", not record["flags"] & Flag.SHORTCUT),
        ("destination", loads),
    ):
        if unused:
            record[name] = _any_even(random) % 2**32, [_any_even(random), _any_even(random)]
    if loads:
        record["flags"] |= random.getrandbits(len(Flag)) & ~int(Flag.LAST)
        record["counts"] = [random.randrange(1, 2**16) for _ in record["counts"]]
        record["height"] = random.getrandbits(1)


class _ProgramWriter:
    """Gives each stream of each descriptor a place of its own, unless its recipe shares one."""

    def __init__(
        self, random: Random, chip: Chip, job: Mapping[str, Any], spread: bool, start: int
    ) -> None:
        self._random, self._chip, self._job_fields, self._spread = random, chip, job, spread
        self.descriptors: list[Descriptor] = []
        self.data: dict[int, bytes] = {}
        self.end = start
        self._job: Job | None = None
        self._scales = 0  # entries in the table

    def add(self, recipe: Recipe) -> None:
        random, numbers = self._random, Numbers(self._random, recipe)
        header = self._header() if recipe.operation == Operation.CONVOLVE else None
        if header:
            run, window = _factors(random, header.height * header.in_channels)
            counts = *_factors(random, window), *_factors(random, header.width)
            channels, pixels = header.out_channels, (header.out_height, header.out_width)
        else:
            channels = run = recipe.channels
            pixels = _factors(random, recipe.pixels)
            counts = *_factors(random, recipe.window), *pixels

        # Each stream's loops, the values in a run, their bytes, and their bits.
        streams: dict[str, tuple[Sequence[int], int, int, int]] = {
            "source": (counts, run, 2, 16 if header else numbers.halfword_bits),
            "partial": (pixels, channels, 4, numbers.partial_bits),
            "shortcut": (pixels, channels, 2, numbers.halfword_bits),
            "destination": (pixels, channels, 4 if recipe.wide else 2, 16),
        }
        used = ["source", *(name for name in ("partial", "shortcut") if getattr(recipe, name))]
        if recipe.in_place == "none":
            used.append("destination")
        # The chained one goes first, so that the others can keep clear of it.
        walks = {
            name: self._walk(numbers, *streams[name], chained=name == recipe.chained)
            for name in sorted(used, key=lambda name: name != recipe.chained)
        }
        places = {
            name: Place(address, (strides[-2], strides[-1]))
            for name, (address, strides) in walks.items()
        }

        if recipe.scaled and (self._scales < channels or random.random() < 0.8):
            self._load_scales(numbers, channels)
        self.descriptors.append(
            Descriptor(
                recipe.operation,
                self._source(*walks["source"], counts, run, recipe.padded, numbers),
                places.get(recipe.in_place) or places["destination"],
                header,
                self._filters(header) if header else 0,
                numbers.worth,
                places.get("partial"),
                places.get("shortcut"),
                numbers.shortcut_multiplier,
                recipe.scaled,
                recipe.rounding,
                recipe.wide,
                numbers.limits(),
            )
        )

    def _place(self, data: bytes) -> int:
        gap = self._random.randrange(40)
        if self._spread:
            gap += self._random.randint(0, max(0, _FARTHEST - self.end) // 5)
        address = self.end + 2 * gap
        self.data[address], self.end = data, address + len(data)
        return address

    def _walk(
        self, numbers: Numbers, counts: Sequence[int], run: int, size: int, bits: int, chained: bool
    ) -> tuple[int, list[int]]:
        """An address and strides. The loops nest in any order, go either way, and leave gaps."""
        random, length = self._random, run * size
        strides = [_any_even(random) for _ in counts]  # a loop of one round must ignore its stride
        for loop in random.sample(range(len(counts)), len(counts)):
            if counts[loop] > 1:
                stride = length + size * random.choice([0, 0, 1, random.randrange(12)])
                strides[loop] = random.choice([stride, stride, -stride])
                length += (counts[loop] - 1) * stride
        if chained and self.descriptors:
            start = reach(self.descriptors[-1])["destination"].start
            self.end = max(self.end, start + length)
        else:
            start = self._place(numbers.values(length, size, bits))
        return start - span(0, 0, counts, strides).start, strides

    def _source(
        self,
        address: int,
        strides: Sequence[int],
        counts: Sequence[int],
        run: int,
        padded: bool,
        numbers: Numbers,
    ) -> Source:
        random = self._random
        longest = 2 if padded else random.choice([1, 2**15 // sum(counts)])
        steps = [
            random.randint(-longest, longest) if n > 1 else random.getrandbits(16) for n in counts
        ]
        axes = [random.random() < 0.5 for _ in counts]  # whether each loop goes along the columns
        image = []
        for axis in (False, True):
            along = [step if its == axis else 0 for step, its in zip(steps, axes, strict=True)]
            moves = span(0, 1, counts, along)
            # `before` and `after` are the image's margins around the walk.
            if padded:  # it may begin one before the image, and end one past it
                before = -1 if random.random() < 0.4 else 0
                after = -1 if random.random() < 0.4 else 0
            else:
                before = random.randrange(2**15)
                after = random.choice([0, random.randrange(2**15 - len(moves))])
            image.append((before - moves.start, max(0, before + len(moves) + after)))
        (row, height), (column, width) = image
        fill = int.from_bytes(numbers.values(2, 2, numbers.halfword_bits), "little", signed=True)
        loops = tuple(map(Loop, counts, strides, steps, axes))
        return Source(address, run, loops, row, column, height, width, fill)

    def _header(self) -> Header:
        previous = self._job.header if self._job else None
        fields = dict(self._job_fields)
        if previous is None:
            fields.pop("keep_filters", None)
        elif not fields and self._random.random() < 0.3:
            fields["keep_filters"] = True
        fields.setdefault("raw_sums", {False, True})
        return random_header(self._random, self._chip, previous, **fields)

    def _filters(self, header: Header) -> int:
        self._job = random_data(self._random, header, self._job)
        if header.keep_filters:
            return _any_even(self._random)
        words = np.frombuffer(encode_filters(self._job), "<u2")
        noise = np.frombuffer(self._random.randbytes(words.nbytes), "<u2")
        return self._place((words | (noise & ~np.uint16(WORD_MASK))).tobytes())

    def _load_scales(self, numbers: Numbers, channels: int) -> None:
        self._scales = min(channels + self._random.choice([0, 0, 3]), scale_entries(self._chip))
        source = Source(self._place(numbers.scales(self._scales)), self._scales)
        self.descriptors.append(Descriptor(Operation.LOAD_SCALES, source))
