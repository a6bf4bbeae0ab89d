"""Responses, and sequences that are cancelled. Each docstring is the verdict."""

from dataclasses import replace

import cocotb
import numpy as np
import pytest
import pyuvm
from pyuvm import uvm_factory, uvm_sequence, uvm_sequence_item

from yodann import Job, encode
from yodann.stream import encode_header
from yodann_tb import JobDriver, JobItem, JobSequence, NoOutputsError, YodannTest, stalls
from yodann_tb.sequences import StressSequence


def adding(*pixels):
    """A job whose one output is the sum of these pixels."""
    return Job([[pixels]], np.ones((1, 1, 1, len(pixels))))


class Steps(YodannTest):
    """Its `steps` are the body of its sequence, and its `drive` stands in for the driver's."""

    jobs = None  # that must pass
    patience_cycles = 1000

    async def drive(self, usual, item):
        await usual(item)

    def build_phase(self):
        test = self

        class Driver(JobDriver):
            async def drive(self, item):
                return await test.drive(super().drive, item)

        uvm_factory().set_type_override_by_type(JobDriver, Driver)
        super().build_phase()

    async def exercise(self):
        sequence = JobSequence("steps")
        sequence.body = lambda: self.steps(sequence)
        await sequence.start()

    def check_phase(self):
        assert self.jobs in (None, self.env.scoreboard.jobs), self.env.scoreboard.jobs


@pyuvm.test()
class RunGivesTheOutputs(Steps):
    """passed"""

    output_stalls = stalls.randomly(0.5)

    async def steps(self, s):
        pixels = np.arange(24).reshape(2, 3, 4) * 80
        weights = np.array([[1, 1], [1, -1], [-1, -1]]).reshape(3, 2, 1, 1)
        sums = np.einsum("oc,chw->ohw", weights[:, :, 0, 0], pixels)
        await s.send(adding(1))
        assert np.array_equal(await s.run(Job(pixels, weights, raw_sums=True)), sums)
        assert np.array_equal(await s.run(Job(pixels, weights)), sums.clip(-2048, 2047))


@pyuvm.test()
class EachTaskGetsItsOwn(Steps):
    """passed"""

    async def steps(self, s):
        tasks = [cocotb.start_soon(s.run(adding(n, 10))) for n in (1, 2, 2, 3)]
        assert [(await task).item() for task in tasks] == [11, 12, 12, 13]


class PlainResponses(uvm_sequence):
    async def body(self):
        items = [JobItem(adding(n, n)) for n in range(3)]
        for item in items:
            await self.start_item(item)
            await self.finish_item(item)
        with pytest.raises(NoOutputsError, match="not left the chip yet"):
            items[2].outputs  # noqa: B018
        assert (await self.get_response()).outputs.item() == 4
        assert (await self.get_response(items[1].transaction_id)).outputs.item() == 2


@pyuvm.test()
class APlainSequenceGetsResponses(YodannTest):
    """passed"""

    sequence = PlainResponses


@pyuvm.test()
class ADriversOwnResponseWins(Steps):
    """passed"""

    async def drive(self, usual, item):
        await usual(item)
        response = uvm_sequence_item("mine")
        response.set_id_info(item)
        self.env.source.driver.seq_item_port.put_response(response)

    async def steps(self, s):
        await s.send(adding(1))
        await s.drain()
        assert (await s.get_response()).get_name() == "mine"


@pyuvm.test()
class NotThoseOfADriversOwnJob(Steps):
    """passed"""

    async def drive(self, usual, item):
        await usual(JobItem(adding(7, 7)))
        await usual(item)

    async def steps(self, s):
        assert (await s.run(adding(1, 2))).item() == 3


@pyuvm.test()
class ThoseOfWhatTheDriverMadeOfIt(Steps):
    """passed: 2 jobs were not checked as sent"""

    async def drive(self, usual, item):
        await usual(JobItem(adding(*-item.job.pixels.ravel())))

    async def steps(self, s):
        await s.send(adding(5, 5))
        assert (await s.run(adding(1, 2))).item() == -3


@pyuvm.test()
class AnAbandonedJobHasNone(Steps):
    """passed"""

    async def steps(self, s):
        for after in (3, 16):  # while it is sent, and while its result waits
            await s.stall("out0", stalls.always)
            cocotb.start_soon(s.clear(after=after))
            with pytest.raises(NoOutputsError, match="clear abandoned it"):
                await s.run(adding(1, 2))
            await s.idle(3)
        await s.stall("out0", stalls.never)
        assert (await s.run(adding(1, 2))).item() == 3


@pyuvm.test()
class NorHasOneAfterAnIllegalHeader(Steps):
    """failed: NoOutputsError: .* discards its input after an illegal header"""

    async def steps(self, s):
        await s.send_words(encode_header(replace(adding(1).header, width=0)))
        await s.run(adding(1))


@pyuvm.test()
class CancelledWhileWaiting(Steps):
    """passed"""

    jobs = 2

    async def steps(self, s):
        first, second, third = (cocotb.start_soon(s.run(adding(n))) for n in (1, 2, 3))
        await s.idle(2)
        second.cancel()
        assert ((await first).item(), (await third).item()) == (1, 3)


@pyuvm.test()
class CancelledWithTheTurn(Steps):
    """passed"""

    jobs = 1

    async def steps(self, s):
        async def dawdle():
            await s.start_item(JobItem(adding(1)))
            await s.idle(10**6)

        task, other = cocotb.start_soon(dawdle()), cocotb.start_soon(s.run(adding(2)))
        await s.idle(5)
        task.cancel()
        await other


@pyuvm.test()
class CancelledAtEveryCycle(Steps):
    """passed"""

    async def steps(self, s):
        kept = Job([[[4, 5]]], np.ones((1, 1, 1, 2)), keep_filters=True)
        for cycle in range(40):
            await s.send(adding(1, 1))
            tasks = [cocotb.start_soon(s.send(adding(*[1] * n))) for n in (3, 4)]
            behind = cocotb.start_soon(s.run(kept))  # it must load its filters if one was sent
            await s.idle(cycle)
            for task in tasks:
                task.cancel()
            assert (await behind).item() == 9


@pyuvm.test()
class TheSameItemAgain(Steps):
    """passed"""

    jobs = 2

    async def steps(self, s):
        async def send(item):
            await s.start_item(item)
            await s.finish_item(item)

        item = JobItem(adding(2))
        cocotb.start_soon(s.send_words(encode(adding(1))))
        task = cocotb.start_soon(send(item))
        await s.idle(2)
        task.cancel()
        await s.idle(1)
        await send(item)


@pyuvm.test()
class ACancelledResetHoldsUpNoOther(Steps):
    """passed"""

    async def steps(self, s):
        tasks = [cocotb.start_soon(s.reset(length=5)) for _ in range(3)]
        await s.idle(2)
        tasks[1].cancel()
        await tasks[2]
        await s.send(adding(1))


@pyuvm.test()
class StuckNamesWhoHasTheTurn(Steps):
    """failed: stuck.*item 'forgotten' has the turn.* 'steps' waits for its turn"""

    async def steps(self, s):
        await s.start_item(JobItem(adding(1), "forgotten"))
        await s.send(adding(2))


@pyuvm.test()
class StressFinishesItsCount(YodannTest):
    """passed"""

    sequence = StressSequence("stress", count=40, after_abort_share=0.5)

    def check_phase(self):
        hits = self.env.coverage.hits()
        assert self.env.scoreboard.jobs == 40
        assert all(any(hits[point].values()) for point in ("abort", "stall", "illegal_header"))


@pyuvm.test()
class AShareIsAtMostOne(YodannTest):
    """failed: knob corner_data_share is 30; it must be from 0 to 1"""

    sequence = StressSequence("stress", corner_data_share=30)
