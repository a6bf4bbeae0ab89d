"""The sending side of a stream."""

from collections.abc import Iterable, Iterator

from cocotb.triggers import Event
from pyuvm import ConfigDB, uvm_driver, uvm_sequence_item

from yodann_tb.stream.clocking import reader
from yodann_tb.stream.config import StreamConfig


class Packet(uvm_sequence_item):
    """Words to send in a row. If the stream has `last`, it marks the final one."""

    def __init__(self, words: Iterable[int], name: str = "packet") -> None:
        super().__init__(name)
        self.words = [int(word) for word in words]


class StreamDriver(uvm_driver):
    """Sends packets back to back. It stalls only between words, as the handshake requires."""

    def build_phase(self) -> None:
        self.config: StreamConfig = ConfigDB().get(self, "", "stream")
        self.pauses = 0  # cycles in which it had a word and held it back
        bus = self.config.bus
        self._ready = reader(bus.ready)
        self._ones = (1 << len(bus.data)) - 1
        self._words: Iterator[int] = iter(())
        self._left = 0
        self._word = 0
        self._valid = False
        self._sent = Event()

    def connect_phase(self) -> None:
        self.config.clocking.each_cycle(self._step)

    async def run_phase(self) -> None:
        bus = self.config.bus
        bus.valid.value = bus.data.value = 0
        if bus.has_last:
            bus.last.value = 0
        await self.prepare()
        while True:
            await self.drive(await self.seq_item_port.get_next_item())
            self.seq_item_port.item_done()

    async def prepare(self) -> None:
        """Runs before the first item. A subclass can reset the design here."""

    async def drive(self, item: Packet) -> None:
        """Returns when the last word is taken, or a reset has dropped it."""
        if item.words:
            self.offer(item.words)
            await self._sent.wait()

    def offer(self, words: list[int]) -> None:
        """Starts to send, and returns at once."""
        self._words, self._left = iter(words), len(words)
        self._sent.clear()
        self._next_word()

    def _step(self) -> None:
        if not self._left:
            return
        if self.config.clocking.resetting:
            self._left = 0
        elif self._valid:
            if self._ready() != "1":
                return
            self._left -= 1
        self._next_word()

    def _next_word(self) -> None:
        bus = self.config.bus
        if self._left and not next(self.config.stalls, False):
            bus.data.value = self._word = next(self._words)
            if bus.has_last:
                bus.last.value = self._left == 1
            if not self._valid:
                bus.valid.value = self._valid = True
            return
        if self._valid:
            bus.valid.value = self._valid = False
            bus.data.value = self._word ^ self._ones  # so that a design cannot rely on idle data
        if self._left:
            self.pauses += 1
        else:
            self._sent.set()
