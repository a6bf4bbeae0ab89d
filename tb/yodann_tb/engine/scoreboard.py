"""Checks each run: every byte that it writes, every address that it gives, and how it ends."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyuvm import uvm_analysis_port

from yodann.engine.model import Effect
from yodann.engine.status import Cause, ProgramError
from yodann_tb.engine.memory_monitor import Burst, MemoryMonitor
from yodann_tb.engine.predictor import ProgramPredictor
from yodann_tb.engine.samples import CheckedRun
from yodann_tb.env.checkers import Checker
from yodann_tb.env.transactions import Inbox

_REACTION_CYCLES = 2  # after a fault, in which the engine may still act as if there were none


class _Byte(NamedTuple):
    """A byte that the engine has to write."""

    offset: int  # from BASE
    value: int
    effect: Effect
    pixel: int
    place: int  # within the pixel's bytes

    def __str__(self) -> str:
        d = self.effect.descriptor
        outer, inner = divmod(self.pixel, d.result_shape[1])
        channel = self.place // d.result_bytes
        return (
            f"byte {self.place % d.result_bytes} of descriptor {self.effect.number}'s result for "
            f"pixel ({inner}, {outer}), channel {channel}, which is "
            f"{self.effect.results[self.pixel, channel]}"
        )


def _bytes_due(effects: Sequence[Effect]) -> Iterator[_Byte]:
    """In the order in which they must be written."""
    for effect in effects:
        for pixel, address in enumerate(effect.addresses.tolist()):
            for place, value in enumerate(effect.results[pixel].tobytes()):
                yield _Byte(address + place, value, effect, pixel, place)


class ProgramScoreboard(Checker):
    """Compares each run's writes and its ending with the predictor's.

    A run that is cut short may stop at any byte, but must have written all before it, in order.
    """

    predictor: ProgramPredictor
    memory: MemoryMonitor

    def build_phase(self) -> None:
        super().build_phase()
        self.starts = Inbox("starts", self, self._start)
        self.requests = Inbox("requests", self, self._check_request)
        self.writes = Inbox("writes", self, self._compare)
        self.errors = Inbox("errors", self, self._note_error)
        self.aborts = Inbox("aborts", self, lambda _: self._note_fault(Cause.ABORTED))
        self.endings = Inbox("endings", self, self._end)
        self.resets = Inbox("resets", self, self._reset)
        self.passed = uvm_analysis_port("passed", self)
        self.run: CheckedRun | None = None  # that is under way
        self.runs = self.bytes = 0
        self._failed_runs: list[CheckedRun] = []

    def _start(self, window: tuple[int, int]) -> None:
        effects: list[Effect] = []
        refusal = None
        try:
            effects.extend(self.predictor.predict(*window))
        except ProgramError as error:
            refusal = error
        self.run = CheckedRun(self.runs, *window, effects, refusal)
        self._due = _bytes_due(effects)
        self._waits = self._waits_so_far()
        for effect in effects:
            self.logger.debug("%s, descriptor %d: %s", self.run, effect.number, effect.descriptor)

    def _waits_so_far(self) -> dict[str, int]:
        return {name: agent.monitor.waits for name, agent in self.memory.channels.items()}

    # The bus

    def _check_request(self, burst: Burst) -> None:
        run = self.run
        if run is None:
            self.fail(f"{burst} came while the engine was not busy")
        refused = run.refusal and run.refusal.cause == Cause.BAD_WINDOW
        if refused or not run.base <= burst.address < burst.end <= run.base + run.size:
            self.fail(f"{run}: {burst} lies outside the window")
        for fault, cycle in run.faults.items():
            if burst.offered > cycle + _REACTION_CYCLES:
                self.fail(f"{run}: {burst} began after the fault of cycle {cycle} ({fault.words})")
        run.bursts.append(burst)

    def _compare(self, burst: Burst) -> None:
        run = self.run
        assert run, "`_end` lets no write outlast its run"
        for address, value in burst.written.items():
            due = next(self._due, None)
            if due and (due.offset, due.value) == (address - run.base, value):
                continue
            wrote = f"{run} wrote {value:#04x} at BASE + {address - run.base:#x}"
            if due is None:
                self.fail(f"{wrote}, but it has no byte left to write")
            self.fail(
                f"{wrote}; expected {due.value:#04x} at BASE + {due.offset:#x}, for {due}\n"
                f"{due.effect.descriptor}"
            )
        self.bytes += len(burst.written)

    # The end

    def _note_error(self, burst: Burst) -> None:
        self._note_fault(Cause.WRITE_ERROR if burst.write else Cause.READ_ERROR)

    def _note_fault(self, fault: Cause) -> None:
        if self.run:
            self.run.faults.setdefault(fault, self.clocking.cycle)
            self.run.interrupted = self.run.interrupted or self._activity(self.run)

    def _activity(self, run: CheckedRun) -> str:
        if self.memory.idle or not run.bursts:
            return "computing"
        return "writing" if run.bursts[-1].write else "reading"

    def _end(self, number: int) -> None:
        run = self.run
        if run is None:
            return  # the register checker has failed a run that had no start
        if not self.memory.idle:
            self.fail(f"{run} ended while a transfer was under way")
        own = run.refusal.cause if run.refusal else Cause.NONE
        possible = self._possible_causes(run, own)
        if number not in possible:
            cause = Cause(number).words if number <= max(Cause) else number
            expected = " or ".join(sorted(cause.words for cause in possible))
            why = f" ({run.refusal})" if own in possible and run.refusal else ""
            self.fail(f"{run} ended with the cause {cause}; expected {expected}{why}")
        if number == own:
            due = next(self._due, None)
            if due and not due.effect.outside:
                self.fail(f"{run} ended, and never wrote {due}")
        run.cause = Cause(number)
        self._pass(run)

    def _possible_causes(self, run: CheckedRun, own: Cause) -> set[Cause]:
        """The first fault is the cause. With no fault, it is `own`, which the program leads to.

        No pin shows when the program reached its own end. So `own` is possible too if an abort
        came in the run's last cycles, or if the program leaves the window.
        """
        if not run.faults:
            return {own}
        first = min(run.faults.values())
        causes = {fault for fault, cycle in run.faults.items() if cycle == first}
        too_late = causes == {Cause.ABORTED} and self.clocking.cycle <= first + 1
        if too_late or own == Cause.OUTSIDE_WINDOW:
            causes.add(own)
        return causes

    def _reset(self, _by: str) -> None:
        if self.run:
            self.run.interrupted = self._activity(self.run)
            self._pass(self.run)

    def _pass(self, run: CheckedRun) -> None:
        run.stalled = {name for name, n in self._waits_so_far().items() if n > self._waits[name]}
        if run.cause == Cause.NONE:
            run.after, self._failed_runs = self._failed_runs, []
        else:
            self._failed_runs.append(run)
        self.run = None
        self.runs += 1
        if run.cause is None:
            ending = "reset"
        elif run.cause == Cause.NONE:
            ending = "done"
        else:
            ending = run.cause.words
        self.logger.info("%s passed at cycle %d: %s", run, self.clocking.cycle, ending)
        self.passed.write(run)

    def check_phase(self) -> None:
        if self.run:
            self.fail(f"the test ended, but {self.run} had not")
