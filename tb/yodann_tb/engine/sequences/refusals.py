"""Programs that the engine must refuse. After each, the next program is right."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from yodann.engine.descriptor import (
    DESCRIPTOR_BYTES,
    LARGEST_WINDOW,
    LOOPS,
    MULTIPLIER_BITS,
    Flag,
    Operation,
    Rounding,
    pool_channels,
    scale_entries,
    signed_range,
)
from yodann.stream import HEADER_WORDS, encode_header
from yodann_tb.engine.image import ProgramImage, reach, round_up
from yodann_tb.engine.memory_agent import ADDRESS_SPACE
from yodann_tb.engine.memory_monitor import BEAT_BYTES, LINE_BYTES
from yodann_tb.engine.sequences.base import TINY_JOB, ProgramSequence
from yodann_tb.engine.sequences.programs import PLAIN
from yodann_tb.engine.sequences.recovery import every_stream

_NO_FLAGS = {"scaled": False, "partial": False, "shortcut": False, "wide": False, **PLAIN}


class IllegalDescriptors(ProgramSequence):
    """Each is one step past one rule."""

    async def body(self) -> None:
        pool = self.random_program(
            operation=Operation.MAX, channels=1, window=2, pixels=1, **_NO_FLAGS
        )
        job = self.random_program(operation=Operation.CONVOLVE, job=TINY_JOB, **_NO_FLAGS)
        for program in (*self._fields(pool), *self._pools(pool), *self._jobs(job), *self._scales()):
            await self.run(program)
            await self.run_right_program()

        # The largest window is legal, but it would take too long to finish.
        await self.launch(pool.changed(counts=[2, LARGEST_WINDOW // 2, 1, 1], height=0))
        await self.idle(50)
        await self.abort()
        await self.finish()
        await self.run_right_program()

        # These counts make 2³¹ + 2, so only the top bit of their product is wrong.
        await self.run(job.changed(run=1, counts=[39650, 54161, 1, 1]))
        await self.run_right_program()

        # The descriptor before has as many channels, but it loads no scales.
        two_plain = _NO_FLAGS | {"length": 2}
        twice = self.random_program(operation=Operation.SUM, channels=1, **two_plain)
        await self.run(twice.changed(flags=Flag.LAST | Flag.SCALED))
        await self.run_right_program()

    def _bit(self, first: int, end: int) -> int:
        return 1 << self.random.randrange(first, end)

    def _fields(self, legal: ProgramImage) -> Iterator[ProgramImage]:
        record = legal.records[0]
        least, most = signed_range(16)
        changes: list[dict[str, Any]] = [
            {"format": record["format"] ^ self._bit(0, 16)},
            {"chip": record["chip"] ^ self._bit(0, 16)},
            {"operation": self.random.choice([0, max(Operation) + 1])},
            {"operation": Operation.SUM | self._bit(3, 8)},
            {"rounding": max(Rounding) + 1},
            {"rounding": self._bit(2, 8)},
            {"flags": record["flags"] | self._bit(len(Flag), 8)},
            {"axes": self._bit(LOOPS, 16)},
            {"reserved": self._bit(0, 32)},
            {"shortcut_multiplier": 2 ** (MULTIPLIER_BITS - 1)},
            {"shortcut_multiplier": -(2 ** (MULTIPLIER_BITS - 1)) - 1},
            {"low": 1, "high": 0},
            {"low": least - 1},
            {"high": most + 1},
            {"run": 0},
            {"counts": self.random.choice([[0, 1, 1, 1], [1, 0, 1, 1]])},
            {"counts": self.random.choice([[1, 1, 0, 1], [1, 1, 1, 0]])},
            *({name: record[name] | 1} for name in ("filters", "source")),
            {"strides": np.roll([1, 0, 0, 0], self.random.randrange(LOOPS))},
        ]
        places = ["partial", "shortcut", "destination"]
        self.random.shuffle(places)
        odd = [(1, [0, 0]), (0, [1, 0]), (0, [0, 1])]
        changes += [{name: value} for name, value in zip(places, odd, strict=True)]
        yield from (legal.changed(**change) for change in changes)
        # Memory that was never written, as it may be.
        yield replace(legal, data={0: b"\xff" * DESCRIPTOR_BYTES})

    def _pools(self, legal: ProgramImage) -> Iterator[ProgramImage]:
        yield legal.changed(counts=[257, 256, 1, 1])
        yield legal.changed(run=pool_channels(False) + 1)
        for flag in (Flag.WIDE, Flag.PARTIAL):
            yield legal.changed(run=pool_channels(True) + 1, flags=Flag.LAST | flag)

    def _jobs(self, legal: ProgramImage) -> Iterator[ProgramImage]:
        header = legal.descriptors[0].header
        assert header
        high_bit = np.roll(
            [self._bit(12, 16), 0, 0, 0, 0, 0, 0], self.random.randrange(HEADER_WORDS)
        )
        yield legal.changed(header=encode_header(header) | high_bit)
        too_many = self.chip.max_outputs(1, 1) + 1
        yield legal.changed(header=encode_header(replace(header, out_channels=too_many)))
        yield legal.changed(run=1, counts=[1, 3, 1, 1])
        yield legal.changed(run=1, counts=[2, 2049, 1, 1])  # right in its low twelve bits
        yield legal.changed(run=2, counts=[1, 1, 1, 2])
        yield legal.changed(flags=Flag.LAST | Flag.SCALED)
        # The run before had filters of this shape.
        yield legal.changed(header=encode_header(replace(header, keep_filters=True)))
        two_plain = _NO_FLAGS | {"length": 2}
        twice = self.random_program(**two_plain, operation=Operation.CONVOLVE, job=TINY_JOB)
        other = replace(header, keep_filters=True, out_channels=1)
        yield twice.changed(header=encode_header(other))

    def _scales(self) -> Iterator[ProgramImage]:
        legal = self.random_program(operation=Operation.SUM, channels=2, scaled=True, **PLAIN)
        yield legal.changed(0, run=scale_entries(self.chip) + 1)
        yield legal.changed(0, run=1)


class OutsideTheWindow(ProgramSequence):
    """Each stream ends in the window's last halfword, and then in the one after it."""

    async def body(self) -> None:
        legal = every_stream(self)
        size = legal.size + 8 * LINE_BYTES + BEAT_BYTES * self.random.randrange(8)
        for number, descriptor in enumerate(legal.descriptors):
            for stream, places in reach(descriptor).items():
                for past in (0, 2):
                    moved = _moved(legal, number, stream, size - places.stop + past)
                    await self.run(replace(moved, size=size))
                await self.run_right_program()
        for stream in ("source", "destination"):
            await self.run(_moved(legal, 1, stream, 1 << self.random.randrange(16, 32)))
            await self.run_right_program()

        # The longest run and loops, and a second descriptor that lacks its last beat.
        single = self.random_program(operation=Operation.SUM, window=1, pixels=1, **_NO_FLAGS)
        for fields in ({"run": 2**16 - 1}, {"run": 1, "counts": [1, 1, 2**16 - 1, 1]}):
            await self.run(_moved(single.changed(**fields), 0, "destination", 2**31))
            await self.run_right_program()
        await self.run(replace(legal.changed(0, source=0), size=2 * DESCRIPTOR_BYTES - BEAT_BYTES))
        await self.run_right_program()


def _moved(program: ProgramImage, number: int, stream: str, distance: int) -> ProgramImage:
    """A copy in which a stream of descriptor `number` lies `distance` bytes further on."""
    moved = program.changed()
    record = moved.records[number]
    if stream in ("source", "scales"):
        holder, field = record, "source"
    elif stream == "filters":
        holder, field = record, "filters"
    else:
        holder, field = record[stream], "address"
    holder[field] = (int(holder[field]) + distance) % ADDRESS_SPACE
    return moved


class BadWindows(ProgramSequence):
    """BASE or SIZE is no whole multiple, or the window passes 2³² by one beat."""

    async def body(self) -> None:
        legal = every_stream(self)
        size = round_up(legal.size, LINE_BYTES)
        windows = [(1 << bit, size) for bit in (0, self.random.randrange(1, 5), 5)]
        windows += [(0, size + bit) for bit in (1, 4)]
        for base, bytes_ in (*windows, (ADDRESS_SPACE - size, size + BEAT_BYTES)):
            await self.run(replace(legal, size=bytes_), base)
            await self.run_right_program()


class Refusals(ProgramSequence):
    async def body(self) -> None:
        for child in (IllegalDescriptors, OutsideTheWindow, BadWindows):
            await child.create(child.__name__).start(self.sequencer)
