"""Watches the reset, the interrupt, and the two inner signals that say when and how a run ends."""

from typing import NamedTuple

from pyuvm import ConfigDB, uvm_analysis_port, uvm_monitor

from yodann_tb.stream import Clocking
from yodann_tb.stream.clocking import reader

# No pin shows these unless the interrupt is enabled. The register checker holds STATUS to them.
PROBES = ("busy", "cause")


class Levels(NamedTuple):
    busy: bool
    irq: bool


_LEVELS = {
    "00": Levels(busy=False, irq=False),
    "01": Levels(busy=False, irq=True),
    "10": Levels(busy=True, irq=False),
    "11": Levels(busy=True, irq=True),
}


class RunMonitor(uvm_monitor):
    """At each edge, it publishes before the monitors of the two ports do."""

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.resets = uvm_analysis_port("resets", self)  # in each cycle of a reset
        self.endings = uvm_analysis_port("endings", self)  # the cause's number, once `busy` is low
        self.levels = uvm_analysis_port("levels", self)  # in each cycle, after those two
        dut = ConfigDB().get(self, "", "dut")
        self._busy, self._irq, self._cause = reader(dut.busy), reader(dut.irq_o), reader(dut.cause)
        self._was_busy = False
        self.clocking.each_cycle(self._sample)  # the streams register later, in the connect phase

    def _sample(self) -> None:
        bits = self._busy() + self._irq()
        levels = _LEVELS.get(bits)
        if levels is None:
            raise AssertionError(
                f"cycle {self.clocking.cycle}: X or Z: busy is {bits[0]} and irq_o is {bits[1]}"
            )
        if self.clocking.resetting:
            self.resets.write("reset")  # it is asynchronous, so it has acted already
        elif self._was_busy and not levels.busy:
            self.endings.write(int(self._cause(), 2))
        self._was_busy = levels.busy
        self.levels.write(levels)
