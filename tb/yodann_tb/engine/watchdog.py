"""Turns a run that does not end into a failure."""

import math

from yodann.cycles import job_cycles
from yodann.engine.descriptor import Descriptor, Operation
from yodann_tb.engine.memory_monitor import MemoryMonitor
from yodann_tb.engine.samples import CheckedRun
from yodann_tb.engine.scoreboard import ProgramScoreboard
from yodann_tb.env.checkers import Checker

_STEPS_A_DESCRIPTOR = 100  # to fetch it, and for its last result to pass the pipeline


def _most_steps(d: Descriptor) -> int:
    """The steps it would take if nothing overlapped, and each halfword were read on its own."""
    loads_scales = d.operation == Operation.LOAD_SCALES
    source = 0 if loads_scales else d.source.run * math.prod(d.source.counts)
    job = job_cycles(d.header) if d.header else 0
    results = math.prod(d.result_shape) if source else d.source.run
    return _STEPS_A_DESCRIPTOR + 2 * (source + job) + 8 * results


class RunWatchdog(Checker):
    """It counts a run's *steps*: the beats that it reads, and the cycles with an idle bus.

    So no stall or latency of the memory counts against the engine.
    """

    scoreboard: ProgramScoreboard
    memory: MemoryMonitor

    def end_of_elaboration_phase(self) -> None:
        self._run: CheckedRun | None = None
        self.clocking.each_cycle(self._count)

    def _count(self) -> None:
        run = self.scoreboard.run
        if run is None:
            return
        if run is not self._run:
            self._run, self._idle_cycles = run, 0
            self._most = _STEPS_A_DESCRIPTOR + sum(_most_steps(e.descriptor) for e in run.effects)
            self._beats_before = self.memory.beats_read
        if self.memory.idle:
            self._idle_cycles += 1
        beats = self.memory.beats_read - self._beats_before
        if self._idle_cycles + beats > self._most:
            self.fail(
                f"hang: {run} has read {beats} beats and left the bus idle for "
                f"{self._idle_cycles} cycles; its program needs at most {self._most} of both"
            )
