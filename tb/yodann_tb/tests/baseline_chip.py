"""The whole Q2.9 baseline in the chip's environment, which only factory overrides adapt."""

from dataclasses import replace

import numpy as np
import pyuvm
from pyuvm import uvm_factory

from yodann.chip import MAX_KERNEL, Chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_CODE, MIN_CODE, ONE
from yodann.stream import Words, baseline, encode_header, section_lengths
from yodann_tb import (
    CycleChecker,
    JobItem,
    JobMonitor,
    JobSequence,
    PassedJob,
    Predictor,
    Scoreboard,
    YodannTest,
    stalls,
)
from yodann_tb.coverage import Coverage
from yodann_tb.env.mismatch import Mismatch
from yodann_tb.env.predictor import Prediction, torch_model
from yodann_tb.sequences import LargestSumsSequence, RandomSequence
from yodann_tb.tests import sizes
from yodann_tb.tests.toggles import Enables, Still

_MEMORY_PORTS = ("read_i", "write_i", "raddr_i", "waddr_i")


class BaselineItem(JobItem):
    """Gives each ±1 weight a random magnitude, so that the chip's sequences serve as they are."""

    def encode(self, job: Job) -> Words:
        largest = np.random.choice([40, ONE, -MIN_CODE])  # the test's seed decides this generator
        magnitudes = np.random.randint(largest + 1, size=job.weights.shape)
        if np.ptp(job.weights) == 0:  # a job whose signs all agree is after the largest sum
            magnitudes[:] = -MIN_CODE
        weights = np.minimum(job.weights * magnitudes, MAX_CODE)
        return baseline.encode(baseline.with_weights(job, weights))


class BaselineMonitor(JobMonitor):
    def check(self, header: Header, previous: Header | None) -> None:
        baseline.check(header, previous)

    def sections(self, header: Header) -> dict[str, int]:
        return baseline.sections(header)

    def decode(self, words: Words, kept: Job | None) -> Job:
        return baseline.decode(words, kept)


class BaselinePredictor(Predictor):
    def predict(self, job: Job) -> Prediction:
        sums = baseline.sums(job)
        return Prediction(torch_model().chip_results(sums, job.scale, job.bias), sums)


class BaselineCycles(CycleChecker):
    def expected(self, header: Header) -> tuple[int, int]:
        loading = baseline.sections(header)["filters"] - section_lengths(header)["filters"]
        exact, bound = super().expected(header)
        return exact + loading + baseline.EXTRA_CYCLES, bound + loading


class BaselineScoreboard(Scoreboard):
    def save(self, mismatch: Mismatch) -> str:
        return "A vector file cannot hold the baseline's weights, so none is saved."


class NoCoverage(Coverage):
    """The bins are the binary chip's."""

    def write(self, passed: PassedJob) -> None:
        pass


class BaselineTest(YodannTest):
    tags = ("baseline",)
    toplevel = baseline.TOP
    measures_code = False  # or another chip would earn coverage for the units that it shares
    # For `BaselineSilencing`. They are here so that all these tests share a build.
    probes = (
        "yodann_baseline_sop.enable_i",
        "yodann_baseline_sop.rows_q",
        "yodann_channel_summer.add_i",
        *(f"yodann_baseline_filter_bank.{name}" for name in ("load_i", "row_q", "store_q")),
        *(f"yodann_baseline_image_memory.{name}" for name in (*_MEMORY_PORTS, "word_q")),
        *sizes.PROBES,
    )

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return baseline.CHIP

    def build_phase(self) -> None:
        for override in (
            BaselineItem,
            BaselineMonitor,
            BaselinePredictor,
            BaselineCycles,
            BaselineScoreboard,
            NoCoverage,
        ):
            uvm_factory().set_type_override_by_type(override.__base__, override)
        super().build_phase()


class BaselineJobs(JobSequence):
    async def body(self) -> None:
        for inputs, outputs, height in ((1, 8, 1), (8, 3, 2), (2, 1, 1)):
            shape = {"in_channels": inputs, "out_channels": outputs, "height": height, "width": 9}
            await self.send(self.random_job(steer=False, keep_filters=False, **shape))
        await LargestSumsSequence.create("largest").start(self.sequencer)
        await RandomSequence.create("random", count=12).start(self.sequencer)


@pyuvm.test()
class BaselineChip(BaselineTest):
    """Random and extreme jobs with Q2.9 weights, and their cycles."""

    sequence = BaselineJobs


class BaselineRefusals(JobSequence):
    async def body(self) -> None:
        small = {"in_channels": 1, "out_channels": 3, "height": 3, "width": 3}
        legal = Header(7, 7, 1, 1, 7, 7, mode=baseline.MODE)
        for header in (
            replace(legal, mode=0),
            replace(legal, mode=3),
            replace(legal, raw_sums=True),
            replace(legal, kernel_width=5),
            replace(legal, in_channels=9),
            replace(legal, out_channels=9),
            replace(legal, keep_filters=True),
        ):
            await self.send_words(encode_header(header))
            await self.drain()
            await self.clear()
            await self.send(self.random_job(steer=False, **small))
            await self.drain()
            victim = self.random_job(keep_filters=True)
            await self.reset(during=victim, after=self.random.randrange(10, 40))
        await self.send(self.random_job(steer=False, **small))


@pyuvm.test()
class BaselineRecovery(BaselineTest):
    """It refuses the binary chip's jobs and raw sums, and recovers, under stalls."""

    sequence = BaselineRefusals
    input_stalls = stalls.randomly(0.2)
    output_stalls = stalls.randomly(0.6)


@pyuvm.test()
class BaselineSilencing(BaselineTest):
    """It wastes no more than the binary chip, or the comparison of the two would be unfair."""

    input_stalls = stalls.randomly(0.1)

    async def exercise(self) -> None:
        units = [f"gen_channel[{k}]" for k in range(baseline.CHIP.channels)]
        row_bits = sizes.signed_bits(MAX_KERNEL * MIN_CODE**2)
        sizes.check_widths({f"{unit}.u_sop.rows_q": MAX_KERNEL * row_bits for unit in units})
        sizes.check_shared_units(baseline.CHIP)
        enables = Enables(
            {
                "SoP stages": [f"{unit}.u_sop.enable_i" for unit in units],
                "additions": [f"{unit}.u_summer.add_i" for unit in units],
                "taps stored": ["u_filter_bank.store_q"],
            }
        )
        bypass = Still(
            "u_image_memory.word_q",
            [f"u_image_memory.{port}" for port in _MEMORY_PORTS],
            lambda read, write, raddr, waddr: read == write == "1" and raddr == waddr,
        )
        tap = Still("u_filter_bank.row_q", ["u_filter_bank.load_i"], lambda load: load == "1")
        sequence = JobSequence("sequence")
        sequence.attach(self.settings, self.env.coverage)
        sequence.sequencer = self.env.source.sequencer
        await sequence.idle(1)
        for watcher in (enables, bypass, tap):
            self.env.clocking.each_cycle(watcher.sample)
        for inputs, outputs, height in ((2, 3, 4), (1, 8, 1)):
            shape = {"in_channels": inputs, "out_channels": outputs, "height": height, "width": 9}
            job = sequence.random_job(steer=False, keep_filters=False, **shape)
            enables.restart()
            await sequence.send(job)
            await sequence.drain()
            sums = job.header.out_height * job.header.out_width * inputs * outputs
            taps = inputs * MAX_KERNEL**2
            expected = {"SoP stages": 2 * sums, "additions": sums, "taps stored": taps}
            assert enables.counts == expected, f"expected {expected}, counted {enables.counts}"
