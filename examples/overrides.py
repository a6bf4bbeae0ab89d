"""A driver of your own through the factory, and a subscriber to the jobs that pass.

make sim EXTRA=examples/overrides.py TEST=GapsBetweenJobs
"""

import pyuvm
from pyuvm import uvm_factory, uvm_subscriber

from yodann_tb import JobDriver, PassedJob, YodannTest
from yodann_tb.sequences import RandomSequence
from yodann_tb.stream import Packet


class GapDriver(JobDriver):
    """Waits before each job."""

    async def drive(self, item: Packet) -> None:
        await self.config.clocking.cycles(5)
        await super().drive(item)


class KernelCounter(uvm_subscriber):
    """Counts the kernel shapes of the jobs that passed."""

    def build_phase(self) -> None:
        self.kernels: set[tuple[int, int]] = set()

    def write(self, passed: PassedJob) -> None:
        self.kernels.add((passed.header.kernel_height, passed.header.kernel_width))

    def check_phase(self) -> None:
        if len(self.kernels) < 2:
            self.logger.error("only these kernels were seen: %s", self.kernels)


@pyuvm.test()
class GapsBetweenJobs(YodannTest):
    """Twelve random jobs, each after a pause."""

    sequence = RandomSequence

    def build_phase(self) -> None:
        uvm_factory().set_type_override_by_type(JobDriver, GapDriver)
        uvm_factory().set_type_override_by_type(RandomSequence, ShortRandomSequence)
        super().build_phase()
        self.counter = KernelCounter("counter", self)

    def connect_phase(self) -> None:
        self.env.scoreboard.passed.connect(self.counter.analysis_export)


class ShortRandomSequence(RandomSequence):
    count = 12
