"""Points of a user's, made in each way and at each time."""

import pyuvm
from cocotb_coverage.coverage import CoverCheck, CoverCross, CoverPoint

from yodann import Chip
from yodann_tb import JobSequence, YodannTest, cover_point
from yodann_tb.env.unit_bench import UnitBench

ODD_BINS = [range(4), frozenset("ba"), object(), object(), "<b>"]


@CoverPoint("top.a", vname="a", bins=[1, 2], bins_labels=["one", "two"], at_least=2)
@CoverPoint("top.b", vname="b", bins=ODD_BINS, rel=lambda value, bin_: value is bin_, weight=0)
@CoverCross("top.ab", items=["top.a", "top.b"], ign_bins=[("two", None)], weight=0)
@CoverCheck("top.small", f_fail=lambda a, b: a > 2)
def sample(a, b):
    pass


@cover_point(kernel=[1, 2], illegal=lambda chip, kernel: kernel == 2, at_least=2)
def tiny_kernels(job):
    yield job.header.kernel_height


class OneJob(JobSequence):
    kernel = 1

    async def body(self):
        await self.send(self.random_job(kernel=self.kernel))
        sample(1, ODD_BINS[0])


@pyuvm.test()
class Early(YodannTest):
    sequence = OneJob


@pyuvm.test()
class OnAnotherChip(Early):
    @classmethod
    def chip_for(cls, chosen):
        return Chip(2, dense=True)


@pyuvm.test()
class LateInAUnitBench(UnitBench):
    toplevel = "yodann_counter"
    value = 2

    async def exercise(self):
        CoverPoint("top.late", bins=[0, 1])(lambda value: None)(self.settings.seed % 2)
        sample(self.value, None)
        await self.tick(restart=1)
        self.expect("count_o", 0, "restarted")


@pyuvm.test()
class FailsItsCheck(LateInAUnitBench):
    value = 3


@pyuvm.test()
class HitsAnIllegalBin(YodannTest):
    sequence = OneJob("sequence", kernel=2)
