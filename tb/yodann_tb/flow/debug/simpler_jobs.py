"""Jobs that are a little smaller than a given one, or have plainer data. The boldest come first."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_CODE, MIN_CODE, ONE, Codes

Change = Callable[[Job], Job]  # it raises a ValueError if the result would be illegal

# For each size in a header: its axis in the pixels, in the weights, and in the scales and biases.
SIZES = {
    "out_channels": (None, 0, 0),
    "in_channels": (0, 1, None),
    "width": (2, None, None),
    "height": (1, None, None),
    "kernel_height": (None, 2, None),
    "kernel_width": (None, 3, None),
}
_SIDES = (
    ("height", "kernel_height", "pad_top", "pad_bottom"),
    ("width", "kernel_width", "pad_left", "pad_right"),
)


def cropped(job: Job, size: str, part: slice) -> Job:
    """With only this part of the channels, rows or columns. The data that is left is unchanged."""
    pixel_axis, weight_axis, channel_axis = SIZES[size]
    kept = np.arange(getattr(job.header, size))[part]
    data = [
        array if axis is None else array.take(kept, axis)
        for array, axis in zip(
            (job.pixels, job.weights, job.scale, job.bias),
            (pixel_axis, weight_axis, channel_axis, channel_axis),
            strict=True,
        )
    ]
    return Job.from_header(_with_legal_padding(_changed(job.header, {size: len(kept)})), *data)


def _changed(header: Header, fields: dict[str, Any]) -> Header:
    return replace(header, **fields)


def _with_legal_padding(header: Header) -> Header:
    for size, kernel, first, second in _SIDES:
        side = getattr(header, kernel)
        after = min(getattr(header, second), side - 1)
        before = min(getattr(header, first), side - 1 - after)
        before = max(before, side - getattr(header, size) - after)
        header = _changed(header, {first: before, second: after})
    return header


def _with_fields(job: Job, /, **fields: int) -> Job:
    header = _changed(job.header, fields)
    return Job.from_header(header, job.pixels, job.weights, job.scale, job.bias)


def crops(size: str, length: int) -> Iterator[Change]:
    """Down to one at either end, then by half, by a quarter, and so on."""
    halvings = {length >> shift for shift in range(1, length.bit_length())}
    removed = ({length - 1} | halvings) - {0}
    for count in sorted(removed, reverse=True):
        yield partial(cropped, size=size, part=slice(length - count))
        yield partial(cropped, size=size, part=slice(count, None))


def plainer_headers(job: Job) -> Iterator[Change]:
    pads = [pad for side in _SIDES for pad in side[2:] if getattr(job.header, pad)]
    yield partial(_with_fields, **dict.fromkeys(pads, 0))
    for name in (*pads, "raw_sums", "keep_filters"):
        if value := getattr(job.header, name):
            yield partial(_with_fields, **{name: type(value)(0)})
            yield partial(_with_fields, **{name: type(value)(value - 1)})


def _with_data(job: Job, /, **data: Any) -> Job:
    """A number fills its whole array."""
    arrays = {name: getattr(job, name) for name in ("pixels", "weights", "scale", "bias")}
    arrays |= {name: np.broadcast_to(value, arrays[name].shape) for name, value in data.items()}
    return Job.from_header(job.header, **arrays)


def _counting_pixels(job: Job) -> Codes:
    """Pixels of the job's shape that count up from 1, through channels, then rows, then columns."""
    values = (np.arange(job.pixels.size) % MAX_CODE) + 1
    return values.reshape(job.pixels.shape[::-1]).T


def plainer_data(job: Job) -> Iterator[Change]:
    plain = {"weights": 1, "scale": ONE, "bias": 0}
    counting = _counting_pixels(job)
    yield partial(_with_data, pixels=1, **plain)
    yield partial(_with_data, pixels=counting, **plain)
    for name, value in plain.items():
        yield partial(_with_data, **{name: value})
    yield partial(_with_data, weights=-1)
    yield partial(_with_data, scale=1)
    for pixels in (0, 1, MAX_CODE, MIN_CODE, counting):
        yield partial(_with_data, pixels=pixels)
    for half in np.array_split(np.flatnonzero(job.pixels), 2):
        fewer = job.pixels.copy()
        fewer.flat[half] = 0
        yield partial(_with_data, pixels=fewer)


def intricacy(job: Job) -> tuple[int, int]:
    """How much there is to read in its header, and in its data."""
    header = job.header
    padding = sum(map(sum, header.padding))
    flags = [flag for flag in (header.raw_sums, header.keep_filters) if flag]
    counting = np.array_equal(job.pixels, _counting_pixels(job))
    pixels = 2 if counting and job.pixels.size > 1 else _variety(job.pixels, (0, 1))
    data = _variety(job.weights, (1,)) + _variety(job.scale, (ONE,)) + _variety(job.bias, (0,))
    return padding + len(flags), pixels + data


def _variety(values: Any, plain: tuple[int, ...]) -> int:
    """0 for one plain value throughout, 1 for any other single value, and more if they differ."""
    if np.ptp(values):
        return 3 + int(np.count_nonzero(values != plain[0]))
    return 0 if values.flat[0] in plain else 1


def applied(change: Change, job: Job) -> Job | None:
    with suppress(ValueError):
        return change(job)
    return None
