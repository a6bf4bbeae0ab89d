"""Watches a stream's pins, checks the handshake rules, and publishes each word that moves."""

from typing import NamedTuple, NoReturn

from pyuvm import ConfigDB, uvm_analysis_port, uvm_monitor

from yodann_tb.stream.clocking import reader
from yodann_tb.stream.config import StreamConfig


class Beat(NamedTuple):
    """One word that moved."""

    data: int
    last: bool
    idle: int  # cycles with valid low since the word before
    waited: int  # cycles with valid high and ready low


class StreamMonitor(uvm_monitor):
    """Fails on X, and on a word that changes or goes away before it is taken."""

    sees_words_in_reset = True

    def build_phase(self) -> None:
        self.config: StreamConfig = ConfigDB().get(self, "", "stream")
        self.beats = uvm_analysis_port("beats", self)
        self.words = 0
        self.waits = 0  # cycles with valid high and ready low
        bus = self.config.bus
        self._valid, self._ready, self._data = map(reader, (bus.valid, bus.ready, bus.data))
        self._last = reader(bus.last) if bus.has_last else lambda: "0"
        self._held: str | None = None  # `last` and the data of a word that is waiting
        self._idle = self._waited = 0

    def connect_phase(self) -> None:
        self.config.clocking.each_cycle(self._sample)

    @property
    def holding(self) -> bool:
        """Whether a word is offered and not taken."""
        return self._held is not None

    def _sample(self) -> None:
        handshake = self._valid() + self._ready()
        held, self._held = self._held, None
        if self.config.clocking.resetting:
            held = None
            if not self.sees_words_in_reset:
                handshake = "00"

        if handshake in ("00", "01"):
            if held:
                self._fail("valid fell before the word was taken")
            if self.config.known_when_idle and (bits := self._last() + self._data()).strip("01"):
                self._fail(f"X or Z while idle: last is {bits[0]} and data is {bits[1:]}")
            self._idle += 1
            return
        if handshake not in ("10", "11"):
            self._fail(f"X or Z in the handshake: valid is {handshake[0]}, ready is {handshake[1]}")

        bits = self._last() + self._data()
        if bits.strip("01"):
            self._fail(f"X or Z in word {self.words}: last is {bits[0]} and data is {bits[1:]}")
        if held and held != bits:
            self._fail(f"last and data changed from {held} to {bits} before the word was taken")
        if handshake == "11":
            self.words += 1
            self.beats.write(Beat(int(bits[1:], 2), bits[0] == "1", self._idle, self._waited))
            self._idle = self._waited = 0
        elif self.config.clocking.resetting:
            self._waited = 0
        else:
            self._held = bits
            self._waited += 1
            self.waits += 1

    def _fail(self, message: str) -> NoReturn:
        stream, cycle = self.get_parent().get_name(), self.config.clocking.cycle
        raise AssertionError(f"stream {stream}, cycle {cycle}: {message}")
