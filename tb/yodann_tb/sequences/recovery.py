"""Reset, clear and illegal headers: after each, the next job is right."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

from yodann import job_cycles
from yodann.chip import MAX_KERNEL, MEMORY_WORDS, Chip
from yodann.header import Header
from yodann.q29 import WORD_BITS
from yodann.stream import HEADER_WORDS, STREAMS, decode_header, encode_header, encode_job
from yodann_tb.env.dut import top
from yodann_tb.sequences.base import JobSequence


class Aborts(JobSequence):
    """Abandons a job at each of its cycles in turn, and at random cycles of larger ones."""

    async def abort(self, **when: Any) -> None:
        await self.clear(**when)

    async def body(self) -> None:
        side = max(2, self.chip.kernel_sides[0])
        tiny = {"kernel": side, "in_channels": 1, "out_channels": 2, "height": 2, "width": 2}
        victim = self.random_job(steer=False, raw_sums=True, **tiny)
        for cycle in range(job_cycles(victim) + 12):
            await self.abort(during=victim, after=cycle)
            await self.send(self.random_job(steer=False, **tiny))
            await self.drain()
        for _ in range(24):
            victim = self.random_job(in_channels=2)
            cycle = job_cycles(victim) - self.random.randrange(job_cycles(victim) // 2)
            await self.abort(during=victim, after=cycle, length=self.random.randint(1, 3))
            await self.send(self.random_job(in_channels=2))
            await self.drain()

        # The filters are forgotten, so keeping them is illegal. That error is left behind too.
        kept = self.random_job(keep_filters=True)
        await self.abort()
        await self.send_words(encode_header(kept.header))
        await self.drain()
        await self.abort()
        await self.send(self.random_job())


class ResetMidJobSequence(Aborts):
    """`rst_ni` at every cycle of a job, with outputs waiting."""

    async def abort(self, **when: Any) -> None:
        await self.reset(**when)
        # In a simulator with no X, only this check shows that these pins have a reset at all.
        for pin in (f"out{n}_{name}_o" for n in STREAMS for name in ("data", "last")):
            assert top()[pin].value == 0, f"{pin} is {top()[pin].value} in reset"


def illegal_headers(chip: Chip, loaded: Header) -> Iterator[Header]:
    """Headers that are each one step past a rule, on a chip that holds `loaded`'s filters."""
    legal = Header(MAX_KERNEL, MAX_KERNEL, 1, 1, MAX_KERNEL, MAX_KERNEL)

    def but(**changes: int) -> Header:
        return dataclasses.replace(legal, **changes)  # type: ignore[arg-type]

    for word, bit in itertools.product(range(HEADER_WORDS), range(WORD_BITS)):
        words = encode_header(legal)
        words[word] |= 1 << bit
        header = decode_header(words)
        if header.mode or header.reserved:
            yield header
    for field in ("kernel_height", "kernel_width", "in_channels", "out_channels"):
        yield but(**{field: 0})
    for count in (chip.channels + 1, 2 * chip.channels + 1, 129, 257, 511):
        yield but(in_channels=count)
        yield but(out_channels=count)
    for height, width in ((5, 5), (1, 1), (6, 5), (5, 6)):
        most = chip.max_outputs(height, width)
        yield but(kernel_height=height, kernel_width=width, out_channels=most + 1)
    for inputs in range(1, chip.channels + 1):
        yield but(in_channels=inputs, height=MEMORY_WORDS // inputs + 1)
    yield but(height=2047)
    for size, kernel, first, second in (
        ("height", "kernel_height", "pad_top", "pad_bottom"),
        ("width", "kernel_width", "pad_left", "pad_right"),
    ):
        yield but(**{size: 0, first: 6})
        for a, b in ((7, 0), (0, 7), (3, 4), (4, 4), (7, 7)):
            yield but(**{first: a, second: b})
        yield but(**{kernel: chip.kernel_sides[0], second: chip.kernel_sides[0]})
        for a, b in ((0, 0), (5, 0), (2, 3)):
            yield but(**{size: MAX_KERNEL - 1 - a - b, first: a, second: b})

    # Each field of the shape is wrong in each of its bits.
    kept = dataclasses.replace(loaded, keep_filters=True, height=8, width=8)
    for field in ("kernel_height", "kernel_width"):
        for bit in range(MAX_KERNEL.bit_length()):
            header = _with_bit_flipped(kept, field, bit)
            if getattr(header, field) <= MAX_KERNEL:  # a side of 8 has no code
                yield header
    channel_bits = chip.channels.bit_length() + (1 if chip.dense else 0)
    for field in ("in_channels", "out_channels"):
        for bit in range(channel_bits):
            yield _with_bit_flipped(kept, field, bit)


def _with_bit_flipped(header: Header, field: str, bit: int) -> Header:
    """The bit is one of the size less one, which is the form in which the chip keeps a size."""
    last = getattr(header, field) - 1
    return dataclasses.replace(header, **{field: (last ^ (1 << bit)) + 1})


class IllegalHeadersSequence(JobSequence):
    """Each rule broken: the job before finishes, the one after is discarded, a clear recovers."""

    async def body(self) -> None:
        side = max(2, self.chip.kernel_sides[0])
        shape = {"kernel": side, "in_channels": 1, "out_channels": 2, "width": 1, "height": 2}
        legal = self.random_job(steer=False, **shape)
        for number, header in enumerate(illegal_headers(self.chip, legal.header)):
            await self.send(self.random_job(steer=False, **shape))
            await self.send_words(encode_header(header))
            if number % 8 == 0:
                await self.send_words(encode_job(legal))  # as words, since no answer is expected
            await self.drain()
            await self.clear(after=number % 3)
        await self.send_words(encode_header(dataclasses.replace(legal.header, keep_filters=True)))
        await self.drain()
        await self.clear()
        await self.send(legal)
