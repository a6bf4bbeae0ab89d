"""The sequence item, which is a whole job, and its driver."""

from yodann.job import Job
from yodann.stream import Words, encode_job
from yodann_tb.stream import Packet, StreamDriver


class JobItem(Packet):
    """`JobItem(job)`; or `JobItem.create(name)`, and then set `job`. That sets `words` too."""

    def __init__(self, job: Job | str = "job", name: str = "job") -> None:
        super().__init__((), job if isinstance(job, str) else name)
        self._job: Job | None = None
        if not isinstance(job, str):
            self.job = job

    @property
    def job(self) -> Job:
        if self._job is None:
            raise ValueError(f"item {self.get_name()} has no job; set its `job` before sending it")
        return self._job

    @job.setter
    def job(self, job: Job) -> None:
        self._job, self.words = job, self.encode(job).tolist()
        self.waits_for_reset = not job.header.keep_filters  # afterwards there are none to keep

    def encode(self, job: Job) -> Words:
        return encode_job(job)


class JobDriver(StreamDriver):
    """The input stream's driver. It takes a `JobItem`, or a `Packet` of any words."""

    async def drive(self, item: Packet) -> None:
        what = item.job.header if isinstance(item, JobItem) else "no job"
        self.logger.debug("%d words: %s", len(item.words), what)
        await super().drive(item)

    def report_dropped(self, item: Packet) -> None:
        """Abandoning a job is what the chip's reset and clear are for, so it is no warning."""
        self.logger.info("%s is abandoned, with %d words unsent", item.get_name(), item.dropped)
