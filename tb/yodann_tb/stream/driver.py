"""The sending side of a stream."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cocotb
from cocotb.triggers import Event
from pyuvm import uvm_seq_item_port, uvm_sequence_item

from yodann_tb.stream.clocking import reader, writer
from yodann_tb.stream.end import StreamEnd


class Packet(uvm_sequence_item):
    """Words to send in a row. If the stream has `last`, it marks the final one.

    A packet that has not begun waits for a reset to end, unless `waits_for_reset` is false. One
    that has begun is cut short, and `dropped` then counts the words that never went.

    Each further keyword is one of the bus's side-band signals, with a number for each word or one
    for all. They are kept in `sideband`.
    """

    def __init__(
        self, words: Iterable[int] | str = (), name: str = "packet", **sideband: int | Iterable[int]
    ) -> None:
        if isinstance(words, str):  # the factory passes a name as the only argument
            name, words = words, ()
        super().__init__(name)
        self.words = [int(word) for word in words]
        self.sideband: dict[str, int | Sequence[int]] = {
            signal: list(values) if isinstance(values, Iterable) else values
            for signal, values in sideband.items()
        }
        self.waits_for_reset = True
        self.dropped = 0


class StreamDriver(StreamEnd):
    """Sends packets back to back. It stalls only between words, as the handshake requires."""

    def build_phase(self) -> None:
        super().build_phase()
        self.stall_item_port = uvm_seq_item_port("stall_item_port", self)
        self.pauses = 0  # cycles in which it had a word and held it back
        bus = self.config.bus
        self._ready, self._valid_pin = bus.read_ready, reader(bus.valid)
        self._clocking, self._put = self.config.clocking, writer(bus.data)
        self._ones = (1 << len(bus.data)) - 1
        self._words: list[int] = []
        self._sideband: list[tuple[Any, list[int]]] = []  # each pin, and its value for each word
        self._left = self._dropped = self._word = 0
        self._valid = self._begun = self._waits_for_reset = False
        self._sent = Event()

    def connect_phase(self) -> None:
        self.config.clocking.each_cycle(self._step)

    async def run_phase(self) -> None:
        bus = self.config.bus
        bus.valid.value = bus.data.value = 0
        if bus.has_last:
            bus.last.value = 0
        for pin in bus.sideband.values():
            pin.value = 0
        cocotb.start_soon(self.take_patterns(self.stall_item_port))
        await self.prepare()
        while True:
            await self.drive(await self.seq_item_port.get_next_item())
            self.seq_item_port.item_done()

    async def prepare(self) -> None:
        """Runs before the first item."""

    async def drive(self, item: Packet) -> None:
        """Returns when the last word is taken, or a reset has dropped it."""
        if item.words:
            self.offer(item.words, item.waits_for_reset, **getattr(item, "sideband", {}))
            await self._sent.wait()
            item.dropped = self._dropped
            if item.dropped:
                self.report_dropped(item)

    def _sideband_of(
        self, count: int, given: Mapping[str, int | Sequence[int]]
    ) -> list[tuple[Any, list[int]]]:
        """Each side-band pin, with its value for each of `count` words.

        A signal that is not given is 0, except that a keep or a strobe is all ones, as in AXI.
        """
        pins, signals = self.config.bus.sideband, []
        if unknown := given.keys() - pins.keys():
            known = ", ".join(pins) or "none"
            raise ValueError(f"the stream has no side-band signal {min(unknown)}; it has {known}")
        for name, pin in pins.items():
            ones = (1 << len(pin)) - 1
            value = given.get(name, ones if name.lower().endswith(("keep", "strb")) else 0)
            if isinstance(value, Iterable):
                values = [int(each) for each in value]
            else:
                values = [int(value)] * count
            if len(values) != count:
                raise ValueError(f"{name} has {len(values)} values for a packet of {count} words")
            if wrong := [value for value in values if not 0 <= value <= ones]:
                raise ValueError(f"{name} is {wrong[0]}, which does not fit its {len(pin)} bits")
            signals.append((pin, values))
        return signals

    def report_dropped(self, item: Packet) -> None:
        self.logger.warning(
            "a reset dropped %d of the %d words of %s",
            item.dropped,
            len(item.words),
            item.get_name(),
        )

    def offer(
        self, words: list[int], waits_for_reset: bool = False, **sideband: int | Sequence[int]
    ) -> None:
        """Starts to send, and returns at once."""
        self._sideband = self._sideband_of(len(words), sideband)
        self._words, self._left, self._dropped = words, len(words), 0
        self._begun, self._waits_for_reset = False, waits_for_reset
        self._sent.clear()
        self._next_word()

    @property
    def sending(self) -> bool:
        return self._left > 0

    @property
    def stalling(self) -> bool:
        return self.sending and not self._valid and not self.config.clocking.resetting

    def _step(self) -> None:
        if not self._left:
            return
        if self._clocking.resetting:
            if self._waits_for_reset and not self._begun:
                self._withdraw()
                return
            self._dropped, self._left = self._left, 0
        elif self._valid:
            # A first word that was offered at this very edge has not reached the pins yet.
            if self._ready() != "1" or not (self._begun or self._valid_pin() == "1"):
                return
            self._begun = True
            self._left -= 1
        self._next_word()

    def _next_word(self) -> None:
        if self._left and not next(self._stalls, False):
            bus = self.config.bus
            self._word = self._words[-self._left]
            self._put(self._word)
            if bus.has_last:
                bus.last.value = self._left == 1
            for pin, values in self._sideband:
                pin.value = values[-self._left]
            if not self._valid:
                bus.valid.value = self._valid = True
            return
        self._withdraw()
        if self._left:
            self.pauses += 1
        else:
            self._sent.set()

    def _withdraw(self) -> None:
        if self._valid:
            self.config.bus.valid.value = self._valid = False
            self._put(self._word ^ self._ones)  # so that a design cannot rely on idle data
