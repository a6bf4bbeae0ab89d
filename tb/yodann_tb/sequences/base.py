"""The base class of sequences: everything that a test can do to the chip."""

from collections.abc import Iterable
from typing import Any

from pyuvm import uvm_sequence, uvm_sequence_item

from yodann.job import Job
from yodann.q29 import Codes
from yodann.stream import encode_job
from yodann.tiling.layer import Layer
from yodann.tiling.plan import plan_layer
from yodann_tb.coverage import Coverage
from yodann_tb.driver import Abort, Idle, JobItem
from yodann_tb.sequences.stimulus import random_data, random_header
from yodann_tb.settings import Settings
from yodann_tb.stream import Packet
from yodann_tb.transactions import PassedJob

_CANDIDATES = 24


class JobSequence(uvm_sequence):
    """Subclass it and write `body`. Use `self.chip`, and `self.random` for anything random."""

    def attach(self, settings: Settings, coverage: Coverage) -> None:
        """Called by the test, before `body`."""
        self.settings = settings
        self.chip = settings.chip
        self.random = settings.random("sequence")
        self._coverage = coverage
        self._previous: Job | None = None

    def random_job(self, steer: bool = False, **fixed: Any) -> Job:
        """A small, legal job with random data. Keywords fix fields of its header.

        With `steer`, it is the one of several candidates that hits the most open coverage bins.
        """
        previous = self._previous.header if self._previous else None
        count = _CANDIDATES if steer else 1
        headers = [random_header(self.random, self.chip, previous, **fixed) for _ in range(count)]
        if steer:
            candidates = [PassedJob(self.chip, header, previous) for header in headers]
            headers = [max(candidates, key=lambda c: len([*self._coverage.open_bins(c)])).header]
        return random_data(self.random, headers[0], self._previous)

    async def send(self, job: Job) -> None:
        """Returns when the chip has taken the job's last word, so that the next follows at once."""
        self.chip.check(job.header, self._previous.header if self._previous else None)
        self._previous = job
        await self._do(JobItem(job))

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
        await self._do(Packet(words))

    async def idle(self, cycles: int) -> None:
        await self._do(Idle(cycles))

    async def drain(self) -> None:
        """Waits until `busy_o` is low."""
        await self._do(Idle(None))

    async def clear(self, during: Job | None = None, after: int = 0, length: int = 1) -> None:
        """Starts `during`, waits `after` cycles, and raises `clear_i` for `length` cycles."""
        await self._abort("clear", during, after, length)

    async def reset(self, during: Job | None = None, after: int = 0, length: int = 1) -> None:
        """The same with `rst_ni`."""
        await self._abort("reset", during, after, length)

    async def _abort(self, by: str, during: Job | None, after: int, length: int) -> None:
        words = encode_job(during).tolist() if during else []
        self._previous = None
        await self._do(Abort(by, words, after, length))

    async def _do(self, item: uvm_sequence_item) -> None:
        await self.start_item(item)
        await self.finish_item(item)
