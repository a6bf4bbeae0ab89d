"""Tests that a user might write, each with the verdict that it must get as its docstring."""

import itertools
import logging
import random
from pathlib import Path

import cocotb
import numpy as np
import pyuvm
from pyuvm import uvm_component, uvm_subscriber

from yodann_tb import JobSequence, YodannTest, cover_point


class OneJob(JobSequence):
    async def body(self):
        await self.send(self.random_job(kernel=3, in_channels=1, out_channels=2, height=3, width=3))


class Base(YodannTest):
    sequence = OneJob


class Tall(OneJob):
    height1 = 1


@pyuvm.test()
class HasNamesOfItsOwn(YodannTest):
    """passed"""

    source = count = 1

    class sequence(Tall):
        height2 = 2

        async def pre_body(self):
            self.previous = self.stall = None


class Complainer(uvm_subscriber):
    def write(self, passed):
        self.logger.error("too %s", "<ugly>")


@pyuvm.test()
class SubscriberLogsAnError(Base):
    r"""failed: verdicts.py:\d+: an error was logged: too <ugly>"""

    def build_phase(self):
        super().build_phase()
        self.complainer = Complainer("complainer", self)

    def connect_phase(self):
        self.env.scoreboard.passed.connect(self.complainer.analysis_export)


@pyuvm.test()
class ExpectsItsError(SubscriberLogsAnError):
    """passed"""

    expected_errors = ("too .ugly.",)


@pyuvm.test()
class ExpectedErrorNeverComes(Base):
    """failed: expects an error 'smoke'"""

    expected_errors = "smoke"


@pyuvm.test()
class SilencedSequenceReportsAnError(YodannTest):
    r"""failed: an error was logged: \[ID\] quietly \(and 1 more\)"""

    class sequence(OneJob):
        async def post_body(self):
            self.logger.setLevel(logging.CRITICAL)
            self.uvm_report.error("ID", "quietly")

    def final_phase(self):
        cocotb.log.critical("at the very end")


class LastWord(uvm_component):
    def final_phase(self):
        logging.disable()
        cocotb.log.error("after all")
        logging.disable(logging.NOTSET)


@pyuvm.test()
class LastComponentLogsAnErrorWithLoggingOff(Base):
    """failed: an error was logged: after all"""

    def build_phase(self):
        super().build_phase()
        LastWord("last", self)


class Lingerer(uvm_component):
    async def run_phase(self):
        with self.objection():
            await cocotb.triggers.ClockCycles(cocotb.top.clk_i, 500)
            await OneJob("late").start()


@pyuvm.test()
class WaitsForAnotherComponentsObjection(Base):
    """passed"""

    def build_phase(self):
        super().build_phase()
        Lingerer("lingerer", self)

    def check_phase(self):
        assert self.env.scoreboard.jobs == 2


@pyuvm.test()
class EndsEarly(Base):
    """failed: ended early"""

    async def exercise(self):
        await super().exercise()
        cocotb.end_test()


@pyuvm.test(skip=True)
class Skipped(Base):
    """skipped: skip=True"""


@pyuvm.test(expect_fail=True)
class ExpectedToFail(Base):
    """passed"""

    def start_of_simulation_phase(self):
        raise AssertionError


@pyuvm.test()
class DrawsNumbers(Base):
    """passed"""

    def report_phase(self):
        import torch  # noqa: PLC0415

        numbers = [AT_IMPORT, random.random(), np.random.random(), np.random.default_rng().random()]
        Path("numbers").write_text(" ".join(map(str, [*numbers, torch.rand(1).item()])))


AT_IMPORT = np.random.random()


class Forgetful(uvm_component):
    async def run_phase(self):
        self.raise_objection()


@pyuvm.test()
class ForgetsAnObjection(Base):
    r"""failed: stuck.*raised by uvm_test_top.forgetful.*verdicts.py:\d+"""

    def build_phase(self):
        super().build_phase()
        Forgetful("forgetful", self)


@pyuvm.test()
class OutputStallsForEver(Base):
    """failed: stuck.*stream out1 stalls for ever; job 0"""

    patience_cycles = 2000
    out1_stalls = staticmethod(lambda _: itertools.repeat(True))


@pyuvm.test()
class InputStallsForEver(Base):
    """failed: stuck.*stream in stalls for ever"""

    patience_cycles = 2000
    input_stalls = staticmethod(lambda _: itertools.chain([False] * 3, itertools.repeat(True)))


@pyuvm.test()
class WaitsLongButNotForEver(YodannTest):
    """passed"""

    patience_cycles = 2000
    out0_stalls = staticmethod(lambda _: itertools.repeat(True, 15_000))

    class sequence(OneJob):
        async def pre_body(self):
            await self.idle(4000)


for name in ("K[3]", "K[3, 5]", "a/<b>|*c*"):
    pyuvm.test()(type(name, (Base,), {"__doc__": "passed", "__module__": __name__}))


@cover_point(rows=np.arange(2, 5))
def numpy_bins(job):
    yield np.int64(job.header.height)


@cover_point(kernel=[(3, 3), (5, 5)])
def tuple_bins(job):
    yield [job.header.kernel_height, job.header.kernel_width]
