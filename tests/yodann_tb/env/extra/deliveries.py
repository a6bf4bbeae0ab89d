"""What is sent and never checked. Each docstring is the verdict, and what the summary must say."""

from dataclasses import replace

import cocotb
import pyuvm
from cocotb.queue import Queue
from pyuvm import uvm_factory, uvm_sequence

from yodann import encode
from yodann.stream import encode_header
from yodann_tb import JobDriver, JobItem, JobSequence, YodannTest
from yodann_tb.stream import Packet


class FiveJobs(JobSequence):
    def small_job(self):
        return self.random_job(kernel=1, in_channels=1, out_channels=1, height=2, width=2)

    async def body(self):
        for _ in range(5):
            await self.send(self.small_job())


class WithDriver(YodannTest):
    """Its `drive` stands in for the driver's. It gets the usual one, and each item's number."""

    sequence = FiveJobs
    says = 0  # sentences on what was not checked

    async def drive(self, usual, item, number):
        await usual(item)

    def build_phase(self):
        test, numbers = self, iter(range(99))

        class Driver(JobDriver):
            async def drive(self, item):
                await test.drive(super().drive, item, next(numbers))

        uvm_factory().set_type_override_by_type(JobDriver, Driver)
        super().build_phase()

    def report_phase(self):
        assert len(list(self.not_checked())) == self.says


@pyuvm.test()
class DrivesOneInFive(WithDriver):
    """failed: 4 of the 5 items that were sent never reached the pins. The first is 'job' .1×1"""

    async def drive(self, usual, item, number):
        if number == 0:
            await usual(item)


class FiveAsWords(FiveJobs):
    async def body(self):
        for _ in range(5):
            await self.send_words(encode(self.small_job()))
            await self.drain()
            await self.clear()


@pyuvm.test()
class DropsWordsBetweenClears(DrivesOneInFive):
    """failed: 4 of the 5 items"""

    sequence = FiveAsWords


@pyuvm.test()
class EmptiesAnItem(WithDriver):
    """failed: 1 of the 5 items"""

    async def drive(self, usual, item, number):
        item.words = [] if number == 3 else item.words
        await usual(item)


@pyuvm.test()
class ClaimsThatAResetDroppedIt(WithDriver):
    """failed: 1 of the 5 items"""

    async def drive(self, usual, item, number):
        item.dropped = len(item.words)
        if number:
            await usual(item)


@pyuvm.test()
class NeverFinishesAnItem(WithDriver):
    """failed: stuck.*the driver has an item, and does not send it"""

    patience_cycles = 1000

    async def drive(self, usual, item, number):
        await Queue().get()


@pyuvm.test()
class DrivesEachTwice(WithDriver):
    """passed"""

    async def drive(self, usual, item, number):
        await usual(item)
        await usual(item)


@pyuvm.test()
class DrivesThemLateAndBackwards(WithDriver):
    """passed"""

    held = ()

    async def drive(self, usual, item, number):
        self.held = (item, *self.held)
        for each in self.held if number == 4 else ():
            await usual(each)


@pyuvm.test()
class FlipsAPixel(WithDriver):
    """passed: 5 jobs were not checked as sent"""

    says = 1

    async def drive(self, usual, item, number):
        await usual(Packet([*item.words[:-1], item.words[-1] ^ 1]))


class ForgetsToClear(FiveJobs):
    async def body(self):
        await self.send(job := self.small_job())
        await self.send_words(encode_header(replace(job.header, mode=3)))
        await self.rest()

    async def rest(self):
        await super().body()


@pyuvm.test()
class SendsJobsAfterAnIllegalHeader(WithDriver):
    """passed: 5 jobs were not checked: the chip discards its input"""

    sequence, says = ForgetsToClear, 1


@pyuvm.test()
class SendsWordsAfterAnIllegalHeader(WithDriver):
    r"""passed: the last \d+ words were not checked"""

    says = 1

    class sequence(ForgetsToClear):
        async def rest(self):
            await self.send_words(encode(self.small_job()))


@pyuvm.test()
class NeverStartsItsSequence(WithDriver):
    """passed: its sequence, ForgetsToClear, was not checked"""

    sequence, says = ForgetsToClear, 1

    async def run_phase(self):
        self.raise_objection()
        await FiveJobs("other").start(self.env.source.sequencer)
        self.drop_objection()


@pyuvm.test()
class StartsItsSequenceByHand(NeverStartsItsSequence):
    """passed"""

    sequence, says = FiveJobs, 0


class Plain(uvm_sequence):
    async def body(self):
        item = JobItem(FiveJobs().small_job())
        await self.start_item(item)
        await self.finish_item(item)


@pyuvm.test()
class NeverStartsItsPlainSequence(NeverStartsItsSequence):
    """passed: its sequence, Plain, was not checked"""

    sequence = Plain


@pyuvm.test()
class StartsItsPlainSequenceByHand(WithDriver):
    """passed"""

    sequence = Plain

    async def exercise(self):
        cocotb.start_soon(Plain("forked").start(self.env.source.sequencer))
