"""The base class of sequences: everything that a test can do to the chip."""

from collections.abc import Iterable
from typing import Any

import cocotb
from cocotb.task import current_task
from pyuvm import uvm_sequence_item, uvm_sequencer

from yodann.job import Job
from yodann.q29 import Codes
from yodann.tiling.layer import Layer
from yodann.tiling.plan import plan_layer
from yodann_tb.coverage import Coverage
from yodann_tb.coverage.sample import PHASES, PassedJob
from yodann_tb.env.base_sequence import BaseSequence
from yodann_tb.env.driver import JobItem
from yodann_tb.env.sequencer import VirtualSequencer
from yodann_tb.env.settings import Settings
from yodann_tb.env.transactions import with_filters
from yodann_tb.sequences.data import random_data
from yodann_tb.sequences.stimulus import random_header
from yodann_tb.stream import Packet, ResetItem, StallItem, stalls

_CANDIDATES = 24


class JobSequence(BaseSequence):
    """Subclass it and write `body`. Use `self.chip`, and `self.random` for anything random.

    A class attribute that is a number, a bool or a string is a knob: a keyword of the constructor
    or of `create` sets it, and the command line overrides both.
    """

    p_sequencer: VirtualSequencer

    @property
    def _keepable(self) -> Job | None:
        """The job whose filters the next one may keep.

        A task that has reset the chip knows that there is none. Other tasks cannot know, so for
        them `send` loads the filters again.
        """
        shared = self.p_sequencer
        return None if shared.aborting_task is current_task() else shared.last_job

    def attach(self, settings: Settings, coverage: Coverage) -> None:
        """For a sequence that is used without `start`."""
        self.settings, self.sequencer = settings, self.p_sequencer.source

    async def start(self, seqr: uvm_sequencer = None, call_pre_post: bool = True) -> None:
        """On any sequencer of the environment, or on none. Its jobs go to the input's."""
        self._prepare(JobSequence, seqr)
        shared = self.p_sequencer
        shared.running.append(self)
        shared.started[self.sequence_id] = type(self)
        try:
            await super().start(shared.source or shared, call_pre_post)
        finally:
            shared.running.remove(self)

    # Jobs

    def random_job(
        self,
        steer: bool = False,
        *,
        where: Any = None,
        data: Any = "typical",
        **fields: Any,
    ) -> Job:
        """A legal job with random data. It is small, as far as the keywords leave it free.

        Each field of the header takes a value, a set, a range, or a dict from values to weights.
        So does `data`, whose values are "typical", "extreme" and "aligned". `where(header)` is a
        rule between the fields. With `steer`, the job is the one of several candidates that hits
        the most open coverage bins.
        """
        previous = self._keepable.header if self._keepable else None
        count = _CANDIDATES if steer else 1
        headers = [
            random_header(self.random, self.chip, previous, where, **fields) for _ in range(count)
        ]
        if steer:
            open_bins = self.p_sequencer.coverage.open_bins
            candidates = [PassedJob(self.chip, header, previous) for header in headers]
            best = max(candidates, key=lambda candidate: len(list(open_bins(candidate))))
            headers = [best.header]
        return random_data(self.random, headers[0], self._keepable, data)

    async def send(self, job: Job) -> None:
        """Returns when the chip has taken the job's last word, or a reset has abandoned it."""
        await self._send_job(job)

    async def run(self, job: Job) -> Codes:
        """Sends the job, and gives what the chip answered, as (O, H, W).

        If a reset or a clear abandons the job, it raises a `NoOutputsError`.
        """
        item = await self._send_job(job)
        await item.answered.wait()
        return item.outputs

    async def _send_job(self, job: Job) -> JobItem:
        self.chip.check(job.header, self._keepable.header if self._keepable else None)
        item: JobItem = JobItem.create("job")
        await self.start_item(item)
        loaded = self.p_sequencer.loaded  # a reset, or another sequence's job, may have come first
        held = loaded and loaded.header.filter_shape == job.header.filter_shape
        item.job = with_filters(job) if job.header.keep_filters and not held else job
        await self.finish_item(item)
        return item

    async def send_layer(
        self, pixels: Any, weights: Any, scale: Any = None, bias: Any = None, **options: Any
    ) -> None:
        """Sends the jobs that `yodann.conv2d` makes of a layer with the same arguments."""
        layer = Layer.from_arguments(pixels, weights, scale, bias, **options)
        for batch in plan_layer(layer.shape, self.chip).batches():
            for job in batch.jobs(layer):
                await self.send(job)

    async def send_words(self, words: Iterable[int] | Codes) -> None:
        """Sends any words, such as an illegal header."""
        item = Packet.create("words")
        item.words = [int(word) for word in words]
        await self.start_item(item)
        await self.finish_item(item)

    async def finish_item(self, item: uvm_sequence_item) -> None:
        self.p_sequencer.senders.add(self)
        if isinstance(item, JobItem):
            self.p_sequencer.last_job = item.job
            self.p_sequencer.aborting_task = None
        await super().finish_item(item)

    # Waiting

    async def idle(self, cycles: int) -> None:
        await self.p_sequencer.clocking.cycles(cycles)

    async def drain(self) -> None:
        """Waits until the chip has no work in hand, which is when `busy_o` is low."""
        await self.p_sequencer.scoreboard.drained()

    async def wait_for_phase(self, phase: str) -> None:
        """Waits until the input pins are at this part of a job."""
        if phase not in PHASES:
            raise ValueError(f"phase is {phase!r}; it must be one of {', '.join(PHASES)}")
        shared, task = self.p_sequencer, current_task()
        shared.first_waits.setdefault(task, phase)
        try:
            while shared.scoreboard.phase != phase:
                await self.idle(1)
        finally:
            shared.first_waits[task] = ""

    # The other agents

    async def stall(self, stream: str, pattern: stalls.Stalls) -> None:
        """From now on, stream "in", "out0" or "out1" follows this pattern."""
        shared = self.p_sequencer
        if stream not in shared.stalls:
            raise ValueError(f"stream is {stream!r}; it must be one of {', '.join(shared.stalls)}")
        item = StallItem.create("stalls")
        item.pattern = stalls.cycles_of(pattern, lambda: shared.new_random(f"stall {stream}"))
        await _execute(item, shared.stalls[stream], stream)

    async def clear(self, during: Job | None = None, after: int = 0, length: int = 1) -> None:
        """Starts `during`, waits `after` cycles, and raises `clear_i` for `length` cycles."""
        await self._abort("clear", during, after, length)

    async def reset(self, during: Job | None = None, after: int = 0, length: int = 1) -> None:
        """The same with `rst_ni`."""
        await self._abort("reset", during, after, length)

    async def _abort(self, pin: str, during: Job | None, after: int, length: int) -> None:
        if during:
            victim = JobItem.create("job")
            await self.start_item(victim)
            victim.job, victim.waits_for_reset = during, False
            sending = cocotb.start_soon(self.finish_item(victim))
        await self.idle(after)
        item = ResetItem.create(pin)
        item.pin, item.length = pin, length
        await _execute(item, self.p_sequencer.resets, "resets")
        if during:
            await sending
        self.p_sequencer.aborting_task = current_task()


async def _execute(item: uvm_sequence_item, sequencer: uvm_sequencer, agent: str) -> None:
    if sequencer is None:
        raise ValueError(f"agent {agent} is passive, so a sequence cannot drive it")
    await sequencer.start_item(item)
    await sequencer.finish_item(item)
