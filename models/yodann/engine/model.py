"""The integer reference: what a program does to memory, as docs/reference/engine.md states it.

It knows nothing of bursts, lanes or cycles. Memory is an array of the window's bytes.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.engine.descriptor import (
    BIAS_BITS,
    DESCRIPTOR_BYTES,
    MULTIPLIER_BITS,
    SCALE_LAYOUT,
    SHIFT_BITS,
    Descriptor,
    Operation,
    Place,
    Rounding,
    Source,
    wrapped,
)
from yodann.engine.rules import checked
from yodann.engine.status import Cause, ProgramError
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import Codes
from yodann.stream import HEADER_WORDS, WORD_MASK, decode_job, encode_header, load_length

Memory = NDArray[np.uint8]


@dataclass(frozen=True)
class Effect:
    """What one descriptor does. It writes row i of `results` at `addresses[i]`, in that order.

    If the descriptor reaches `outside` the window, the engine stops somewhere before the first
    result that depends on that, so it makes only some of the first writes.
    """

    number: int
    descriptor: Descriptor
    addresses: Codes
    results: Codes  # pixels × channels, as little-endian integers of the results' size
    exact: Codes  # the results before the shift, the rounding and the clamp
    shift: Codes | int  # by channel
    outside: bool

    @property
    def unclamped(self) -> Codes:
        return rounded(self.exact, self.shift, self.descriptor.rounding)


def _torch_job_outputs(job: Job) -> Codes:
    from yodann.reference import job_outputs  # noqa: PLC0415 (importing Torch takes a second)

    return job_outputs(job)


def run_program(
    memory: Memory, chip: Chip, job_outputs: Callable[[Job], Codes] = _torch_job_outputs
) -> Iterator[Effect]:
    """Changes `memory` a descriptor at a time, and yields what each did.

    Where the engine ends with an error, this raises a `ProgramError`. A descriptor that reaches
    outside the window is yielded first, but not applied.
    """
    state = _State(memory, job_outputs)
    for number in itertools.count():
        try:
            effect = state.step(number, chip)
            yield effect
            if effect.outside:
                raise _outside(memory)
        except ProgramError as error:
            raise ProgramError(f"descriptor {number}: {error}", error.cause, error.rule) from None
        if effect.descriptor.last:
            return


def _outside(memory: Memory) -> ProgramError:
    message = f"it reaches outside the window of {len(memory):,} bytes"
    return ProgramError(message, Cause.OUTSIDE_WINDOW)


def rounded(values: Codes, shift: Codes | int, rounding: Rounding) -> Codes:
    """`values` / 2^`shift`. They have at most 60 bits, so a shift over 62 gives the same as 62."""
    shift = np.minimum(shift, 62)
    floor = values >> shift
    if rounding == Rounding.DOWN:
        return np.asarray(floor)
    rest = values - (floor << shift)
    if rounding == Rounding.TOWARD_ZERO:
        goes_up = (values < 0) & (rest > 0)
    else:  # adding an odd floor's low bit tips an exact half upwards, to the even neighbour
        goes_up = 2 * rest + (floor & 1) > (np.int64(1) << shift)
    return np.where(goes_up, floor + 1, floor)


def _nest(first: int, counts: Sequence[int], strides: Sequence[int], bits: int) -> Codes:
    """The value in each round of a nest of loops, whose innermost is given first."""
    values = np.array([first], np.int64)
    for count, stride in zip(counts, strides, strict=True):
        values = np.add.outer(np.arange(count) * stride, values).ravel()
    return np.asarray(values % 2**bits)


def _pixels(d: Descriptor, place: Place) -> Codes:
    outer, inner, _ = d.result_shape
    return _nest(place.address, (inner, outer), place.strides, 32)


class _State:
    """Memory, and what a program has loaded."""

    def __init__(self, memory: Memory, job_outputs: Callable[[Job], Codes]) -> None:
        self._memory, self._halfwords = memory, memory.view("<i2")
        self._job_outputs = job_outputs
        self._job: Job | None = None
        self._scales: Any = np.zeros(0, SCALE_LAYOUT)
        self._outside = False

    def step(self, number: int, chip: Chip) -> Effect:
        data = self._memory[number * DESCRIPTOR_BYTES :][:DESCRIPTOR_BYTES].tobytes()
        if len(data) < DESCRIPTOR_BYTES:
            raise _outside(self._memory)
        d = checked(data, chip, self._job.header if self._job else None, len(self._scales))
        if d.operation == Operation.LOAD_SCALES:
            length = d.source.run * SCALE_LAYOUT.itemsize // 2
            self._scales = self._read(np.array([d.source.address]), length)[0].view(SCALE_LAYOUT)
            nothing = np.zeros((0, 0), np.int16)
            return Effect(number, d, nothing.ravel(), nothing, nothing, 0, self._outside)

        exact, shift = self._exact(d)
        unclamped = rounded(exact, shift, d.rounding) if d.scaled else exact
        results = np.clip(unclamped, *d.clamp).astype(f"<i{d.result_bytes}", order="C")
        addresses = _pixels(d, d.destination)
        self._write(addresses, results.view("<i2"))
        return Effect(number, d, addresses, results, exact, shift, self._outside)

    def _exact(self, d: Descriptor) -> tuple[Codes, Codes | int]:
        channels = d.result_shape[2]
        source = self._read_source(d.source)
        if d.header:
            values = self._convolve(d, d.header, source) * d.worth
        else:
            windows = source.reshape(-1, d.window, channels).astype(np.int64)
            values = windows.max(axis=1) if d.operation == Operation.MAX else windows.sum(axis=1)
        if d.partial:
            values += self._read(_pixels(d, d.partial), 2 * channels).view("<i4")
        shift = 0
        if d.scaled:
            scales = self._scales[:channels]
            values *= wrapped(scales["multiplier"].astype(np.int64), MULTIPLIER_BITS)
            values += wrapped(scales["bias"] % 2**BIAS_BITS, BIAS_BITS)
            shift = scales["shift"].astype(np.int64) % 2**SHIFT_BITS
        if d.shortcut:
            values += self._read(_pixels(d, d.shortcut), channels) * np.int64(d.shortcut_multiplier)
        return values, shift

    def _convolve(self, d: Descriptor, header: Header, pixels: Codes) -> Codes:
        filters = self._read(np.array([d.filters]), load_length(header) - HEADER_WORDS)
        words = np.concatenate([encode_header(header), filters.ravel(), pixels.ravel()])
        self._job = decode_job((words & WORD_MASK).astype(np.uint16), self._job)
        return self._job_outputs(self._job).T.reshape(-1, header.out_channels).astype(np.int64)

    def _read_source(self, source: Source) -> Codes:
        counts, loops = source.counts, source.loops
        row_steps = [0 if loop.along_columns else loop.step for loop in loops]
        column_steps = [loop.step if loop.along_columns else 0 for loop in loops]
        rows = _nest(source.row, counts, row_steps, 16)
        columns = _nest(source.column, counts, column_steps, 16)
        addresses = _nest(source.address, counts, [loop.stride for loop in loops], 32)
        inside = (rows < source.height) & (columns < source.width)
        runs = np.full((len(addresses), source.run), source.fill, "<i2")
        runs[inside] = self._read(addresses[inside], source.run)
        return runs

    def _within(self, addresses: Codes, length: int) -> Codes:
        """How many halfwords of each run lie in the window."""
        counts = np.clip(len(self._halfwords) - addresses // 2, 0, length)
        self._outside |= bool((counts < length).any())
        return np.asarray(counts)

    def _read(self, addresses: Codes, length: int) -> Codes:
        """A run of halfwords from each address, with zeros for those outside the window."""
        counts = self._within(addresses, length)
        if not self._outside and length and len(addresses):
            return np.asarray(sliding_window_view(self._halfwords, length)[addresses // 2])
        runs = np.zeros((len(addresses), length), "<i2")
        for run, address, count in zip(runs, addresses, counts, strict=True):
            run[:count] = self._halfwords[address // 2 :][:count]
        return runs

    def _write(self, addresses: Codes, runs: Codes) -> None:
        length, starts = runs.shape[1], addresses // 2
        self._within(addresses, length)
        if self._outside:
            return
        places = sliding_window_view(self._halfwords, length, writeable=True)
        if (np.diff(np.sort(starts)) >= length).all():
            places[starts] = runs
        else:  # NumPy does not promise that the later of two overlapping runs wins
            for start, run in zip(starts, runs, strict=True):
                places[start] = run
