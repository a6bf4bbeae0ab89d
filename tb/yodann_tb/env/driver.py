"""The sequence item, which is a whole job, and its driver."""

import numpy as np
from cocotb.triggers import Event

from yodann.job import Job
from yodann.q29 import Codes
from yodann.stream import Words, decode_outputs, encode_job
from yodann_tb.env.transactions import SeenJob
from yodann_tb.stream import Packet, StreamDriver


class NoOutputsError(RuntimeError):
    """A sequence asked for the outputs of a job that has none, as after a reset."""


class JobItem(Packet):
    """One job to send.

    Make it with `JobItem(job)`, or with `JobItem.create(name)` and then set `job`. Setting `job`
    sets `words` too. The item is its own response: `get_response` returns it once it has its
    `outputs`.
    """

    def __init__(self, job: Job | str = "job", name: str = "job") -> None:
        super().__init__((), job if isinstance(job, str) else name)
        self._job: Job | None = None
        self._answer: SeenJob | str = "they have not left the chip yet; await get_response() first"
        self.answered = Event()
        if not isinstance(job, str):
            self.job = job

    @property
    def job(self) -> Job:
        if self._job is None:
            raise ValueError(f"item {self.get_name()} has no job; set its `job` before sending it")
        return self._job

    @job.setter
    def job(self, job: Job) -> None:
        self.words = self.encode(job).tolist()
        self._job = job
        self.waits_for_reset = not job.header.keep_filters  # a reset leaves no filters to keep

    def encode(self, job: Job) -> Words:
        return encode_job(job)

    @property
    def outputs(self) -> Codes:
        """What left the chip's pins for this job, as (O, H, W)."""
        if isinstance(self._answer, str):
            raise NoOutputsError(f"the job ({self.job.header}) has no outputs: {self._answer}")
        streams = [np.array(words, np.uint16) for words in self._answer.outputs]
        return decode_outputs(self.job, *streams)

    def set_answer(self, answer: SeenJob | str) -> None:
        """The job as the monitors saw it, or the reason why it gave no outputs."""
        self._answer = answer
        self.answered.set()


class JobDriver(StreamDriver):
    """The input stream's driver. It takes a `JobItem`, or a `Packet` of any words."""

    async def drive(self, item: Packet) -> None:
        what = item.job.header if isinstance(item, JobItem) else "no job"
        self.logger.debug("%d words: %s", len(item.words), what)
        await super().drive(item)

    def report_dropped(self, item: Packet) -> None:
        """Abandoning a job is what the chip's reset and clear are for, so it is no warning."""
        self.logger.info("%s is abandoned, with %d words unsent", item.get_name(), item.dropped)
