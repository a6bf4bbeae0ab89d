"""Constrained-random jobs. Nothing here needs a simulator."""

import dataclasses
from collections.abc import Mapping
from random import Random
from typing import Any

from yodann.chip import Chip, IllegalJobError
from yodann.header import Header
from yodann_tb.sequences.choices import shown
from yodann_tb.sequences.constraints import FILTER_FIELDS, Constraints, parse_fields
from yodann_tb.sequences.data import random_data
from yodann_tb.sequences.rules import LARGEST_IMAGE, header_meeting

__all__ = ["random_data", "random_header"]

_FIELDS = {field.name for field in dataclasses.fields(Header)} - {"mode", "reserved"}


def random_header(
    random: Random, chip: Chip, previous: Header | None, where: Any = None, **fields: Any
) -> Header:
    """A legal header that meets `where`. It is small, as far as the keywords leave it free.

    Each is a value, a set, a range, or a dict from values to weights. `kernel` is both sides, or a
    pair.
    """
    if unknown := fields.keys() - _FIELDS - {"kernel"}:
        known = ", ".join(sorted({*_FIELDS, "kernel"}))
        raise ValueError(f"a job has no field {min(unknown)}; it has {known}")
    if where is not None and not callable(where):
        raise ValueError(f"where is {shown(where)}; it must be a function of the header")
    choices = parse_fields(fields)
    constraints = Constraints(chip, previous, choices)

    def draw(pinned: Mapping[str, Any]) -> Header | None:
        fixed = constraints.draw(random, pinned)
        return None if fixed is None else _completed(random, chip, previous, fixed)

    if conflict := constraints.conflict():
        if all(len(choice.values) == 1 for choice in choices.values()):
            draw({})  # the chip's own refusal says more
        given = {name: fields.get(name, fields.get("kernel")) for name in conflict}
        named = " and ".join(f"{name}={shown(value)}" for name, value in given.items())
        after = f" after {previous or 'no job'}" if "keep_filters" in given else ""
        raise IllegalJobError(f"no legal job on a chip of {chip} has {named}{after}")
    free_sizes = [name for name in LARGEST_IMAGE if name not in fields]
    return header_meeting(where or (lambda _: True), draw, random, free_sizes)


def _completed(
    random: Random, chip: Chip, previous: Header | None, fixed: dict[str, Any]
) -> Header:
    """A small header that has these fields."""
    if fixed.get("keep_filters") and previous:
        fixed = dict(zip(FILTER_FIELDS, previous.filter_shape, strict=True)) | fixed

    def choose(name: str, least: int, most: int) -> int:
        """The fixed value, or a random one with the limits favoured."""
        if name not in fixed:
            most = max(least, most)
            between = random.randint(least, most)
            fixed[name] = random.choice([least, most, between, between, between, between])
        return int(fixed[name])

    smallest = _smallest_kernel(chip, fixed)
    fitting = chip.column_words(*smallest) // max(1, fixed.get("height", 1))
    inputs = choose("in_channels", 1, min(chip.max_inputs(*smallest), fitting))
    sides = [
        side
        for side in chip.kernel_sides
        if fixed.get("out_channels", 1) <= chip.max_outputs(side, side)
        and inputs <= chip.max_inputs(side, side)
        and inputs * fixed.get("height", 1) <= chip.column_words(side, side)
    ] or list(chip.kernel_sides)
    for size, kernel, pads, spread in (
        ("height", "kernel_height", ["pad_top", "pad_bottom"], 3),
        ("width", "kernel_width", ["pad_left", "pad_right"], None),
    ):
        # The kernel must be longer than the padding, and no longer than the padded image.
        padding = sum(fixed.get(pad, 0) for pad in pads)
        longest = sides[-1]
        if all(pad in fixed for pad in pads):
            longest = min(longest, fixed.get(size, longest) + padding)
        side = choose(kernel, max(sides[0], padding + 1), longest)
        random.shuffle(pads)
        for pad, other in (pads, pads[::-1]):
            # The last padding to be chosen makes up for an image that is shorter than the kernel.
            needed = (side - fixed.get(size, side) - fixed[other]) if other in fixed else 0
            choose(pad, max(0, needed), side - 1 - fixed.get(other, 0))
        least = side - fixed[pads[0]] - fixed[pads[1]]
        choose(size, least, least + (spread or side))
    choose("out_channels", 1, chip.max_outputs(fixed["kernel_height"], fixed["kernel_width"]))
    fixed.setdefault("raw_sums", random.random() < 0.3)

    header = Header(**fixed)
    chip.check(header, previous)
    return header


def _smallest_kernel(chip: Chip, fixed: dict[str, Any]) -> list[int]:
    """The height and width that the fixed fields leave. The chip's limits are widest for these."""
    kernel = []
    for side, before, after in (
        ("kernel_height", "pad_top", "pad_bottom"),
        ("kernel_width", "pad_left", "pad_right"),
    ):
        padding = fixed.get(before, 0) + fixed.get(after, 0)
        kernel.append(fixed.get(side, max(chip.kernel_sides[0], padding + 1)))
    return kernel
