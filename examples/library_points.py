"""Cover points made with cocotb-coverage itself. docs/reference/coverage.md explains them.

make sim EXTRA=examples/library_points.py TEST=WatchedTraffic CHANNELS=4
"""

import itertools
from typing import Any

import cocotb
import pyuvm
from cocotb_coverage.coverage import CoverCross, CoverPoint
from pyuvm import uvm_subscriber

from yodann_tb import PassedJob, YodannTest, stalls
from yodann_tb.sequences import RandomSequence


class Transitions(uvm_subscriber):
    """Covers each change between scaled results and raw sums, from one job to the next."""

    before: str | None = None

    def write(self, job: PassedJob) -> None:
        now = "raw" if job.header.raw_sums else "scaled"
        self.sample((self.before, now))
        self.before = now

    @CoverPoint("mine.sums_change", bins=list(itertools.product(["scaled", "raw"], repeat=2)))
    def sample(self, change: tuple[str | None, str]) -> None:
        pass


@CoverPoint("mine.out0_valid", vname="valid", bins=[0, 1])
@CoverPoint("mine.out0_ready", vname="ready", bins=[0, 1])
@CoverCross("mine.out0_handshake", items=["mine.out0_valid", "mine.out0_ready"], at_least=10)
def sample_handshake(valid: int, ready: int) -> None:
    pass


@pyuvm.test()
class WatchedTraffic(YodannTest):
    """Random jobs, with a transition point and a cross that is sampled in every cycle."""

    sequence = RandomSequence("traffic", count=40)
    output_stalls = stalls.randomly(0.3)

    def build_phase(self) -> None:
        super().build_phase()
        self.transitions = Transitions("transitions", self)

    def connect_phase(self) -> None:
        self.env.scoreboard.passed.connect(self.transitions.analysis_export)
        dut: Any = cocotb.top
        self.env.clocking.each_cycle(
            lambda: sample_handshake(int(dut.out0_valid_o.value), int(dut.out0_ready_i.value))
        )
