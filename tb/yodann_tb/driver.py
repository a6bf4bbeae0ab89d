"""The sequence items, and the driver that turns them into pin activity."""

from collections.abc import Iterable

from pyuvm import uvm_sequence_item

from yodann.job import Job
from yodann.stream import encode_job
from yodann_tb.dut import top
from yodann_tb.stream import Packet, StreamDriver


class JobItem(Packet):
    """A whole job."""

    def __init__(self, job: Job) -> None:
        super().__init__(encode_job(job).tolist(), "job")
        self.job = job


class Abort(uvm_sequence_item):
    """A pulse on `clear_i` or `rst_ni`, `delay` cycles after `words` start to go out."""

    def __init__(self, by: str, words: Iterable[int] = (), delay: int = 0, length: int = 1) -> None:
        super().__init__(by)
        self.by, self.words, self.delay, self.length = by, list(words), delay, length


class Idle(uvm_sequence_item):
    """No input for some cycles; with None, until `busy_o` is low."""

    def __init__(self, cycles: int | None) -> None:
        super().__init__("idle")
        self.cycles = cycles


class JobDriver(StreamDriver):
    """The input stream's driver, which also owns `clear_i` and `rst_ni`."""

    async def prepare(self) -> None:
        top().clear_i.value = 0
        await self._abort(Abort("reset", length=2))

    async def drive(self, item: uvm_sequence_item) -> None:
        clocking = self.config.clocking
        if isinstance(item, Abort):
            await self._abort(item)
        elif not isinstance(item, Idle):
            await super().drive(item)
        elif item.cycles is not None:
            await clocking.cycles(item.cycles)
        else:
            await clocking.cycles(1)
            while top().busy_o.value == 1:
                await clocking.cycles(1)

    async def _abort(self, item: Abort) -> None:
        pin, active = (top().clear_i, 1) if item.by == "clear" else (top().rst_ni, 0)
        self.offer(item.words)
        await self.config.clocking.cycles(item.delay)
        pin.value = active
        await self.config.clocking.cycles(item.length)
        pin.value = 1 - active
