"""Turns a hang into a failure."""

from cocotb.triggers import Timer
from pyuvm import uvm_component

from yodann.cycles import LONGEST_SILENCE
from yodann_tb.base_test import CLOCK_NS
from yodann_tb.scoreboard import Scoreboard
from yodann_tb.stream import SinkAgent, SourceAgent


class Watchdog(uvm_component):
    """Fails when the chip has work, the testbench is not stalling it, and no word moves."""

    source: SourceAgent
    sinks: list[SinkAgent]
    scoreboard: Scoreboard

    def _activity(self) -> int:
        outputs = sum(sink.monitor.words + sink.monitor.waits for sink in self.sinks)
        return outputs + self.source.monitor.words + self.source.driver.pauses

    async def run_phase(self) -> None:
        while True:
            activity, refusals = self._activity(), self.source.monitor.waits
            await Timer(LONGEST_SILENCE * CLOCK_NS, "ns")
            has_work = self.scoreboard.waiting or self.source.monitor.waits > refusals
            if has_work and self._activity() == activity:
                self.scoreboard.fail(
                    f"hang: no word has moved for {LONGEST_SILENCE} cycles, and "
                    + self.scoreboard.outstanding()
                )
