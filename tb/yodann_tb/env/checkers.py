"""The base of all checkers, and those of the status pins and of the cycle counts."""

from typing import TYPE_CHECKING, NoReturn

from pyuvm import ConfigDB, uvm_scoreboard

from yodann.cycles import cycle_bound, job_cycles
from yodann.header import Header
from yodann_tb.env.settings import Settings
from yodann_tb.env.transactions import Inbox, SeenJob, Status
from yodann_tb.stream import Clocking

if TYPE_CHECKING:
    from yodann_tb.env.scoreboard import Scoreboard


class Checker(uvm_scoreboard):
    """Ends the test at the first fault, since later ones mostly follow from it."""

    fault_cycle: int | None = None  # of a fault that is found some time after it happened

    def build_phase(self) -> None:
        self.settings: Settings = ConfigDB().get(self, "", "settings")
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")

    def fail(self, message: str) -> NoReturn:
        cycle = self.fault_cycle or self.clocking.cycle
        raise AssertionError(f"cycle {cycle}: {message}\nReplay: {self.settings.replay}")


class StatusChecker(Checker):
    """In every cycle, `busy_o` and `error_o` must agree with the jobs that the pins have shown."""

    scoreboard: "Scoreboard"

    def build_phase(self) -> None:
        super().build_phase()
        self.statuses = Inbox("statuses", self, self.check)

    def check(self, status: Status) -> None:
        scoreboard = self.scoreboard
        if status.error != scoreboard.refusing:
            self.fail(f"error_o {'rose' if status.error else 'fell'} with no cause")
        if status.busy != scoreboard.waiting:
            self.fail(f"busy_o is {status.busy:d}, but {scoreboard.outstanding()}")


class CycleChecker(Checker):
    """A job that never stalled takes exactly the cycles of the model, within the bound."""

    def build_phase(self) -> None:
        super().build_phase()
        self.finished = Inbox("finished", self, self.check)
        self.aborts = Inbox("aborts", self, self._forget)
        self._forget()

    def _forget(self, _by: str = "") -> None:
        self._last_end, self._last_on_time = 0, True

    def expected(self, header: Header) -> tuple[int, int]:
        """The job's exact cycles, and the most that it may take."""
        return job_cycles(header), cycle_bound(header)

    def check(self, seen: SeenJob) -> None:
        first, now = seen.first_cycle, self.clocking.cycle
        # A job that overlapped a stalled one may have had to wait for it, so it is not timed.
        seen.timed = not seen.stalls and (self._last_on_time or first > self._last_end)
        taken = now - max(first, self._last_end) + 1
        self._last_end, self._last_on_time = now, seen.timed
        if seen.timed and seen.header:
            exact, bound = self.expected(seen.header)
            if taken != exact or taken > bound:
                self.fail(f"{seen} took {taken} cycles; the model says {exact}, the bound {bound}")
