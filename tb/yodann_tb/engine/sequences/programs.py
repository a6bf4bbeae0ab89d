"""Legal programs: each option, each alignment, each limit, and a memory that is slow."""

import itertools
from dataclasses import replace

import numpy as np

from yodann.engine.descriptor import (
    DESCRIPTOR_BYTES,
    Descriptor,
    Loop,
    Operation,
    Place,
    Rounding,
    Source,
    encode_descriptor,
    encode_scales,
    pool_channels,
    scale_entries,
)
from yodann_tb.engine.axi import READ_CHANNELS
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.memory_agent import ADDRESS_SPACE
from yodann_tb.engine.memory_monitor import BEAT_BYTES, LINE_BYTES, PAGE_BYTES
from yodann_tb.engine.sequences.base import TINY_JOB, ProgramSequence
from yodann_tb.stream import stalls

_OPTIONS = ("scaled", "partial", "shortcut", "wide")
_SMALL_JOB = {"kernel": {1, 2}, "height": {2, 3}, "width": 2}
PLAIN = {"length": 1, "padded": False, "in_place": "none"}


def copy(source: int, destination: int, halfwords: int) -> Descriptor:
    return Descriptor(Operation.SUM, Source(source, halfwords), Place(destination))


class RandomPrograms(ProgramSequence):
    """Each meets another pattern of stalls, and another latency."""

    count = 8
    longest_latency = 30

    async def body(self) -> None:
        patterns = [stalls.never, stalls.randomly(0.2), stalls.randomly(0.6), stalls.bursts(8)]
        for _ in range(self.count):
            self.stall("m_axi", self.random.choice(patterns))
            self.memory.latency = self.random.choice(
                [0, self.random.randint(0, self.longest_latency)]
            )
            await self.run(self.random_program(spread=self.random.random() < 0.5))
        self.stall("m_axi", stalls.never)
        self.memory.latency = 0


class EveryOption(ProgramSequence):
    """Each operation with each combination of the flags."""

    async def body(self) -> None:
        small = {"job": _SMALL_JOB, "pixels": {2, 4}, "channels": range(1, 8), "spread": True}
        for operation in (Operation.CONVOLVE, Operation.SUM, Operation.MAX):
            for flags in itertools.product((False, True), repeat=len(_OPTIONS)):
                options = dict(zip(_OPTIONS, flags, strict=True))
                program = self.random_program(length=1, operation=operation, **small, **options)
                await self.run(program)


class Roundings(ProgramSequence):
    """Each way to round, on ties and their neighbours, and on the largest products."""

    async def body(self) -> None:
        for rounding, data in itertools.product(Rounding, ("ties", "extreme")):
            fields = {
                "operation": Operation.SUM,
                "window": 1,
                "channels": 16,
                "pixels": 10,
                **PLAIN,
            }
            flags = {"scaled": True, "partial": data == "extreme", "shortcut": data == "extreme"}
            program = self.random_program(rounding=rounding, data=data, **fields, **flags)
            if data == "ties":
                program = program.changed(low=-(2**15), high=2**15 - 1)
            await self.run(program)


class Alignments(ProgramSequence):
    """Copies from each halfword of a beat to each, and bursts of each length."""

    async def body(self) -> None:
        data, lanes = self.random.randbytes(2 * LINE_BYTES), range(0, BEAT_BYTES, 2)
        source, destination = PAGE_BYTES, PAGE_BYTES + len(data)
        copies = []
        for number, (read, written) in enumerate(itertools.product(lanes, lanes)):
            whole_beats = number % 8
            more_halfwords = 1 + ((read + written) // 2) % 4
            halfwords = 4 * whole_beats + more_halfwords
            copies.append(copy(source + read, destination + written, halfwords))
        # Seventeen halfwords apart, the runs begin at every halfword of a line in turn.
        for run in range(1, 5):
            walk = Source(0, run, (Loop(), Loop(), Loop(4, 34)))
            copies.append(Descriptor(Operation.MAX, walk, Place(destination, (34, 0))))
        copies += [copy(source, destination, 4 * beats) for beats in range(1, 9)]
        await self.run(ProgramImage.of(self.chip, copies, {source: data}, 2 * PAGE_BYTES))


class Edges(ProgramSequence):
    """Runs that cross a 4 KB edge, and a window that begins at 0 or ends at 2³²."""

    async def body(self) -> None:
        edge, size = PAGE_BYTES, 3 * PAGE_BYTES
        data = {edge - LINE_BYTES: self.random.randbytes(2 * LINE_BYTES)}
        copies = [
            copy(edge - 22, 2 * edge - 38, 40),
            copy(edge, size - 10, 5),
            copy(size - 6, edge, 3),
        ]
        for base in (0, ADDRESS_SPACE - size):
            await self.run(ProgramImage.of(self.chip, copies, data, size), base)


class ReadsAfterWrites(ProgramSequence):
    """Each stream reads what was just written, or is replaced, while the responses come late."""

    async def body(self) -> None:
        small = {"job": TINY_JOB, "pixels": 2, "channels": range(1, 6), "scaled": False}
        self.stall("m_axi_b", stalls.periodic(30))
        for stream in ("source", "partial", "shortcut"):
            await self.run(self.random_program(length=2, chained=stream, in_place=stream, **small))

        # The first descriptor writes the second, which is fetched at once.
        template, data = 2 * DESCRIPTOR_BYTES, 3 * DESCRIPTOR_BYTES
        second = replace(copy(data, data + 8, 4), last=True)
        parts = {template: encode_descriptor(second, self.chip), data: self.random.randbytes(8)}
        first = copy(template, DESCRIPTOR_BYTES, DESCRIPTOR_BYTES // 2)
        program = ProgramImage.of(self.chip, [first, first], parts, data + 16)
        await self.run(program.changed(operation=0))
        self.stall("m_axi_b", stalls.never)


class Largest(ProgramSequence):
    """The whole scale table, the widest pools, the most channels of a job, and kept filters."""

    async def body(self) -> None:
        chip, sums = self.chip, {"operation": Operation.SUM, "pixels": 2, **PLAIN}
        entries = scale_entries(chip)
        await self.run(self.random_program(channels=entries, scaled=True, data="typical", **sums))
        for wide in (False, True):
            pool = {"channels": pool_channels(wide), "window": 3, "wide": wide, "partial": False}
            await self.run(self.random_program(scaled=False, **pool, **sums))
        convolutions = {"operation": Operation.CONVOLVE, "padded": False, "scaled": False}
        widest = {"kernel": 1, "in_channels": chip.max_inputs(1, 1), "height": 1, "width": 2}
        for outputs in (chip.max_outputs(1, 1), 3 * chip.max_outputs(1, 1) // 4):
            job = widest | {"out_channels": outputs, "keep_filters": True}
            await self.run(self.random_program(length=2, job=job, **convolutions))
        padded = {"kernel": 7, "height": 1, "width": 2, "pad_top": 2, "pad_right": 1}
        await self.run(self.random_program(length=1, job=padded, **convolutions))


class FullQueues(ProgramSequence):
    """One channel of the memory stops for long, so that all behind it fills up."""

    async def body(self) -> None:
        flags = {"scaled": False, "partial": True, "shortcut": True, "length": 1}
        long_runs = {"operation": Operation.SUM, "window": 1, "channels": 45, "pixels": 6, **flags}
        short_runs = {**long_runs, "channels": 1, "pixels": 48, "padded": False}
        tall = {"kernel": 1, "in_channels": 1, "out_channels": 3, "height": 30, "width": 1}
        for channel, constraints in (
            ("r", short_runs),
            ("b", short_runs),
            ("w", long_runs | {"padded": False}),
            ("aw", {"operation": Operation.CONVOLVE, "job": tall, **flags}),
            ("ar", long_runs),
        ):
            await self.launch(self.random_program(**constraints))
            length = 60 if channel in READ_CHANNELS else 220
            self.stall(f"m_axi_{channel}", stalls.runs(24, length))
            await self.finish()

        # Nothing but fill, which comes faster than the results leave.
        fill = Source(0, 50, (Loop(), Loop(), Loop(6)), height=0, fill=self.random.randrange(2**15))
        fills = Descriptor(Operation.MAX, fill, Place(DESCRIPTOR_BYTES, (200, 0)), wide=True)
        await self.run(ProgramImage.of(self.chip, [fills], {}, PAGE_BYTES))

        # Values stop in the lanes, and each must keep its own channel's scale.
        scaled = long_runs | {"scaled": True, "wide": True, "padded": False, "data": "typical"}
        self.stall("m_axi", stalls.never)
        self.stall("m_axi_w", stalls.periodic(2))
        await self.run(self.random_program(**scaled))
        self.stall("m_axi_w", stalls.never)


class RoundingAtTheLimits(ProgramSequence):
    """Every quarter from -3 to 3 is rounded in each way, and clamped to -2 and 2."""

    async def body(self) -> None:
        quarters = np.arange(-12, 13, dtype="<i2")
        scales, source, destination = (PAGE_BYTES + n * LINE_BYTES for n in range(3))
        data = {scales: encode_scales([1], [2], [0]), source: quarters.tobytes()}
        walk = Source(source, 1, (Loop(), Loop(), Loop(len(quarters), 2)))
        clamp = Descriptor(
            Operation.SUM, walk, Place(destination, (2, 0)), scaled=True, limits=(-2, 2)
        )
        program = [Descriptor(Operation.LOAD_SCALES, Source(scales, 1))]
        program += [replace(clamp, rounding=rounding) for rounding in Rounding]
        await self.run(ProgramImage.of(self.chip, program, data, 2 * PAGE_BYTES))


class FiltersKeptOverACopy(ProgramSequence):
    """A descriptor that needs no chip lies between two jobs that share their filters."""

    async def body(self) -> None:
        jobs = self.random_program(
            length=2,
            operation=Operation.CONVOLVE,
            job=TINY_JOB | {"keep_filters": True},
            scaled=False,
        )
        first, second = jobs.descriptors
        between = copy(0, jobs.size, 1)
        size = jobs.size + BEAT_BYTES
        await self.run(ProgramImage.of(self.chip, [first, between, second], jobs.data, size))


class LongColumn(ProgramSequence):
    """A column of 2,048 words, which only the dense chip holds, gathered one word at a time."""

    async def body(self) -> None:
        job = {"kernel": 1, "in_channels": 2, "out_channels": 1, "height": 1024, "width": 1}
        flags = dict.fromkeys(_OPTIONS, False)
        program = self.random_program(operation=Operation.CONVOLVE, job=job, **flags, **PLAIN)
        await self.launch(program.changed(run=1, counts=[2048, 1, 1, 1], strides=[0, 0, 0, 0]))
        await self.idle(100)  # long enough for the engine to have accepted it
        await self.abort()
        await self.finish()


class FullRate(ProgramSequence):
    """With a memory that never stalls, each further beat of a copy costs one cycle."""

    async def body(self) -> None:
        self.stall("m_axi", stalls.never)
        for beats_a_burst in (1, 8):
            short = await self._cycles_to_copy(32, beats_a_burst)
            long = await self._cycles_to_copy(64, beats_a_burst)
            assert long - short == 32, (
                f"in bursts of {beats_a_burst}, 32 more beats took {long - short} more cycles"
            )

    async def _cycles_to_copy(self, beats: int, beats_a_burst: int) -> int:
        bursts = Loop(beats // beats_a_burst, LINE_BYTES)
        walk = Source(PAGE_BYTES, beats_a_burst * BEAT_BYTES // 2, (Loop(), Loop(), bursts))
        descriptor = Descriptor(Operation.SUM, walk, Place(2 * PAGE_BYTES, (LINE_BYTES, 0)))
        await self.run(ProgramImage.of(self.chip, [descriptor], {}, 3 * PAGE_BYTES))
        _, cycles = await self.registers.CYCLES.read()
        return int(cycles)


class DirectedPrograms(ProgramSequence):
    async def body(self) -> None:
        for child in (
            EveryOption,
            Roundings,
            Alignments,
            Edges,
            ReadsAfterWrites,
            Largest,
            FullQueues,
            RoundingAtTheLimits,
            FiltersKeptOverACopy,
            FullRate,
        ):
            await child.create(child.__name__).start(self.sequencer)
