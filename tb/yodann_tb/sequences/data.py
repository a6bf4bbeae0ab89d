"""The pixels, weights, scales and biases of a random job."""

import math
from random import Random
from typing import Any

import numpy as np

from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_CODE, ONE, Codes
from yodann_tb.sequences.choices import parse_choice

_EXTREMES = [MIN_CODE, -1, 0, MAX_CODE]

Filters = tuple[Codes, Codes, Codes]  # weights, scales and biases


def random_data(random: Random, header: Header, previous: Job | None, data: Any = "typical") -> Job:
    """A job with this header. `data` is one of the kinds below, or a choice among them."""
    make = _KINDS[parse_choice("data", data, _kind).draw(random)]
    rng = np.random.default_rng(random.getrandbits(64))
    kept = previous if header.keep_filters else None
    pixels, filters = make(random, rng, header, kept)
    if kept:
        filters = kept.weights, kept.scale, kept.bias
    return Job.from_header(header, pixels, *filters)


def _kind(name: Any) -> str:
    if not isinstance(name, str) or name not in _KINDS:
        raise ValueError(f"the kinds are {', '.join(_KINDS)}; to choose, give a set or a dict")
    return name


def _signs(rng: np.random.Generator, shape: tuple[int, ...]) -> Codes:
    bits: Codes = rng.integers(0, 2, shape, np.int8)
    return bits * 2 - 1


def _scales_and_biases(rng: np.random.Generator, outputs: int, gain: float) -> tuple[Codes, Codes]:
    limits = np.where(rng.random(outputs) < 0.1, MAX_CODE, min(round(gain), MAX_CODE))
    scale = rng.integers(-limits - 1, limits + 1)
    bias = rng.integers(MIN_CODE, MAX_CODE + 1, outputs) >> rng.integers(0, 3, outputs)
    return scale, bias


def _extreme_scales_and_biases(rng: np.random.Generator, outputs: int) -> tuple[Codes, Codes]:
    scale, bias = rng.choice([*_EXTREMES, MIN_CODE, MAX_CODE, 1], (2, outputs))
    return scale, bias


def _typical(
    random: Random, rng: np.random.Generator, header: Header, kept: Job | None
) -> tuple[Codes, Filters]:
    """Most results stay in range, since saturation hides errors."""
    spread = math.sqrt(math.prod(header.filter_shape[1:]))  # of a sum of random signs
    amplitude = random.choice([-MIN_CODE, -MIN_CODE, MAX_ACC / 2 / spread, 256 / spread])
    amplitude = min(round(amplitude), -MIN_CODE)
    pixels = rng.integers(-amplitude, amplitude, header.image_shape)
    if random.random() < 0.1:
        pixels = rng.choice(_EXTREMES, header.image_shape)
    weights = _signs(rng, header.filter_shape)
    gain = ONE * MAX_CODE / 2 / amplitude / spread
    return pixels, (weights, *_scales_and_biases(rng, header.out_channels, gain))


def _extreme(
    random: Random, rng: np.random.Generator, header: Header, kept: Job | None
) -> tuple[Codes, Filters]:
    """Pixels, scales and biases are at their limits or next to zero, and weights may all agree."""
    values = random.sample(_EXTREMES, random.randint(1, len(_EXTREMES)))
    weights = np.where(rng.random(header.filter_shape) < random.choice([0, 0.5, 1]), -1, 1)
    pixels = rng.choice(values, header.image_shape)
    return pixels, (weights, *_extreme_scales_and_biases(rng, header.out_channels))


def _aligned(
    random: Random, rng: np.random.Generator, header: Header, kept: Job | None
) -> tuple[Codes, Filters]:
    """Large pixels have the signs of their weights, so the products add up to a nearly full sum."""
    outputs, *kernel = header.filter_shape
    pattern = kept.weights[random.randrange(outputs)] if kept else _signs(rng, tuple(kernel))
    weights = _signs(rng, (outputs, 1, 1, 1)) * pattern
    rows = _repeated_taps(header.height, header.kernel_height, header.pad_bottom)
    columns = _repeated_taps(header.width, header.kernel_width, header.pad_right)
    sizes = rng.integers(random.choice([0, 3 * ONE, -MIN_CODE]), -MIN_CODE + 1, header.image_shape)
    pixels = np.minimum(pattern[:, rows][:, :, columns] * sizes, MAX_CODE)
    if random.random() < 0.3:
        return pixels, (weights, *_extreme_scales_and_biases(rng, outputs))
    largest = min(MAX_ACC, math.prod(kernel) * MAX_CODE)
    return pixels, (weights, *_scales_and_biases(rng, outputs, ONE * MAX_CODE / largest))


def _repeated_taps(size: int, side: int, pad_after: int) -> Codes:
    """Along one axis, the kernel's tap for each pixel when the kernel is repeated over the image.

    It lines up with the first window that has the least padding before the image.
    """
    first = max(0, side - size - pad_after)
    taps: Codes = (np.arange(size) + first) % side
    return taps


_KINDS = {"typical": _typical, "extreme": _extreme, "aligned": _aligned}
