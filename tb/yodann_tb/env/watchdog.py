"""Turns a hang of the chip into a failure."""

from cocotb.triggers import Timer

from yodann.cycles import LONGEST_SILENCE
from yodann_tb.env.checkers import Checker
from yodann_tb.env.dut import clock_steps
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.stream import StreamMonitor


class Watchdog(Checker):
    """Fails when no word moves, although the chip is neither starved nor held up."""

    source: StreamMonitor
    sinks: list[StreamMonitor]
    scoreboard: Scoreboard

    def _activity(self) -> int:
        return self.source.words + sum(sink.words + sink.waits for sink in self.sinks)

    async def run_phase(self) -> None:
        while True:
            activity, refusals = self._activity(), self.source.waits
            await Timer(LONGEST_SILENCE * clock_steps(), "step")
            refused_throughout = self.source.waits - refusals >= LONGEST_SILENCE
            if self._activity() == activity and (refused_throughout or self.scoreboard.overdue):
                self.fail(
                    f"hang: no word has moved for {LONGEST_SILENCE} cycles, and "
                    + self.scoreboard.outstanding()
                )
