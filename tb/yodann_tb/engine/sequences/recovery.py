"""Runs that something outside the program cuts short. After each, the next program is right."""

from yodann.engine.descriptor import Operation
from yodann_tb.engine.axi import READ_CHANNELS
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.memory_monitor import BEAT_BYTES
from yodann_tb.engine.register_checker import bits_of
from yodann_tb.engine.sequences.base import TINY_JOB, ProgramSequence
from yodann_tb.engine.sequences.programs import PLAIN
from yodann_tb.stream import stalls


def every_stream(sequence: ProgramSequence) -> ProgramImage:
    """A short program that has each kind of transfer."""
    flags = {"scaled": True, "partial": True, "shortcut": True, **PLAIN}
    return sequence.random_program(operation=Operation.CONVOLVE, job=TINY_JOB, **flags)


class Aborts(ProgramSequence):
    """Cuts a run short at every `step`-th of its cycles, and while each channel is held up."""

    step = 11

    async def interrupt(self) -> None:
        await self.abort()
        await self.finish()

    async def body(self) -> None:
        victim = every_stream(self)
        await self.run(victim)
        _, cycles = await self.registers.CYCLES.read()
        throughout = range(self.random.randrange(self.step), cycles, self.step)
        # Results leave in the last cycles, and there an abort races with the end.
        near_the_end = range(cycles - 14 + self.step % 2, cycles, min(self.step, 2))
        for moment in sorted({*throughout, *near_the_end}):
            await self._interrupt_at(victim, moment)
        for channel in ("ar", "r", "aw", "w", "b"):
            moment = 5 if channel in READ_CHANNELS else cycles + 5
            self.stall(f"m_axi_{channel}", stalls.runs(0, moment + 30))
            await self._interrupt_at(victim, moment)

    async def _interrupt_at(self, victim: ProgramImage, moment: int) -> None:
        await self.launch(victim)
        await self.idle(moment)
        await self.interrupt()
        await self.run_right_program()


class Resets(Aborts):
    """The same with `rst_ni`."""

    async def interrupt(self) -> None:
        await self.reset(self.random.randint(1, 2))


class BusErrors(ProgramSequence):
    """Each burst of a program fails in turn, in a random beat."""

    async def body(self) -> None:
        victim = every_stream(self)
        clean = await self.run(victim)
        for burst in clean.bursts:
            beat = {self.random.randrange(burst.address, burst.end, BEAT_BYTES)}
            self.memory.bad_reads = () if burst.write else beat
            self.memory.bad_writes = beat if burst.write else ()
            await self.run(victim, clean.base)
            self.memory.bad_reads = self.memory.bad_writes = ()
            await self.run_right_program()


class WritesWhileBusy(ProgramSequence):
    """A second start and a new window change nothing, and neither does an abort while idle."""

    async def body(self) -> None:
        model = self.registers
        await self.launch(every_stream(self))
        await model.BASE.write(self.random.getrandbits(32))
        await model.SIZE.write(self.random.getrandbits(3))
        for _ in range(4):
            await model.CONTROL.write(bits_of(model.CONTROL.start))
            await model.CYCLES.read()
        await self.finish()
        await self.abort()
        await self.run_right_program()

        for prepare in (self.load, self.launch):
            await prepare(every_stream(self))
            await model.CONTROL.write(bits_of(model.CONTROL.start, model.CONTROL.abort))
            await self.finish()
            await self.run_right_program()


class Recovery(ProgramSequence):
    async def body(self) -> None:
        for child in (Aborts, Resets, BusErrors, WritesWhileBusy):
            await child.create(child.__name__).start(self.sequencer)
