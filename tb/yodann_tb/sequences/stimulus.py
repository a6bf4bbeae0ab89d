"""Constrained-random jobs. Nothing here needs a simulator."""

import dataclasses
import math
from random import Random
from typing import Any

import numpy as np

from yodann.chip import Chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_CODE, ONE

_FIELDS = {field.name for field in dataclasses.fields(Header)} - {"mode", "reserved"}


def random_header(random: Random, chip: Chip, previous: Header | None, **fixed: Any) -> Header:
    """A small, legal header. The keywords fix fields; `kernel` is both sides, or a pair."""
    if "kernel" in fixed:
        sides = np.broadcast_to(fixed.pop("kernel"), 2).tolist()
        fixed |= {"kernel_height": sides[0], "kernel_width": sides[1]}
    if unknown := fixed.keys() - _FIELDS:
        raise ValueError(f"a job has no field {min(unknown)}; it has {', '.join(sorted(_FIELDS))}")
    if fixed.get("keep_filters") and previous:
        names = ("out_channels", "in_channels", "kernel_height", "kernel_width")
        fixed = dict(zip(names, previous.filter_shape, strict=True)) | fixed

    def choose(name: str, least: int, most: int) -> int:
        """The fixed value, or a random one with the limits favoured."""
        if name not in fixed:
            between = random.randint(least, max(least, most))
            fixed[name] = random.choice([least, max(least, most), *[between] * 4])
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
        given = sum(fixed.get(pad, 0) for pad in pads)
        reach = given + fixed.get(size, sides[-1]) if fixed.keys() >= set(pads) else sides[-1]
        side = choose(kernel, max(sides[0], given + 1), min(sides[-1], reach))
        random.shuffle(pads)
        for pad, other in (pads, pads[::-1]):
            needed = side - fixed.get(size, side) - fixed[other] if other in fixed else 0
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
    return [
        fixed.get(side, max(chip.kernel_sides[0], 1 + sum(fixed.get(pad, 0) for pad in pads)))
        for side, pads in (
            ("kernel_height", ("pad_top", "pad_bottom")),
            ("kernel_width", ("pad_left", "pad_right")),
        )
    ]


def random_data(random: Random, header: Header, previous: Job | None) -> Job:
    """A job with this header. Most results stay in range, since saturation hides errors."""
    rng = np.random.default_rng(random.getrandbits(64))
    outputs = header.out_channels
    spread = math.sqrt(math.prod(header.filter_shape[1:]))  # of a sum of random signs
    amplitude = random.choice([-MIN_CODE, -MIN_CODE, MAX_ACC / 2 / spread, 256 / spread])
    amplitude = min(round(amplitude), -MIN_CODE)
    pixels = rng.integers(-amplitude, amplitude, header.image_shape)
    if random.random() < 0.1:
        pixels = rng.choice([MIN_CODE, -1, 0, MAX_CODE], header.image_shape)

    if header.keep_filters and previous:
        weights, scale, bias = previous.weights, previous.scale, previous.bias
    else:
        weights = rng.integers(0, 2, header.filter_shape, np.int8) * 2 - 1
        gain = min(round(ONE * MAX_CODE / 2 / amplitude / spread), MAX_CODE)
        limits = np.where(rng.random(outputs) < 0.1, MAX_CODE, gain)
        scale = rng.integers(-limits - 1, limits + 1)
        bias = rng.integers(MIN_CODE, MAX_CODE + 1, outputs) >> rng.integers(0, 3, outputs)
    return Job.from_header(header, pixels, weights, scale, bias)
