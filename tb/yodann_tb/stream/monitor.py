"""Watches a stream's pins, checks the handshake rules, and publishes each word that moves."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, NoReturn, Self

from pyuvm import ConfigDB, uvm_analysis_port, uvm_monitor

from yodann_tb.stream.clocking import reader
from yodann_tb.stream.config import StreamConfig


class Beat(NamedTuple):
    """One word that moved."""

    data: int
    last: bool
    idle: int  # cycles with valid low since the word before
    waited: int  # cycles with valid high and ready low

    @property
    def sideband(self) -> Mapping[str, int]:
        """The values of the bus's side-band signals, by their names."""
        return getattr(self, "_sideband", {})


class _BeatWithSideband(Beat):
    """The side-band values are no part of the tuple, so it unpacks and compares as a `Beat`."""

    _sideband: Mapping[str, int]

    def __new__(cls, beat: Beat, sideband: Mapping[str, int]) -> Self:
        self = tuple.__new__(cls, beat)
        self._sideband = sideband
        return self


_new_beat = partial(tuple.__new__, Beat)  # a third of the time that `Beat(...)` takes
_KNOWN = frozenset("01")


class StreamMonitor(uvm_monitor):
    """Fails on X, and on a word that changes or goes away before it is taken."""

    sees_words_in_reset = True

    def build_phase(self) -> None:
        self.config: StreamConfig = ConfigDB().get(self, "", "stream")
        self.beats = uvm_analysis_port("beats", self)
        self._clocking = self.config.clocking
        self.words = 0
        self.waits = 0  # cycles with valid high and ready low
        bus = self.config.bus
        self._valid, self._ready, self._data = reader(bus.valid), bus.read_ready, reader(bus.data)
        self._sideband = {name: reader(pin) for name, pin in bus.sideband.items()}
        self._sideband_bits: dict[str, str] = {}  # of the word last offered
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
        """It runs in every cycle, so it reads no pin that it does not need."""
        valid, ready, held = self._valid(), self._ready(), self._held
        if self._clocking.resetting:
            held = self._held = None
            if not self.sees_words_in_reset:
                valid = ready = "0"
                self._waited = 0
        if valid not in _KNOWN or ready not in _KNOWN:
            self._fail(f"X or Z in the handshake: valid is {valid}, ready is {ready}")

        if valid == "0":
            if held:
                self._fail("valid fell before the word was taken")
            if self.config.known_when_idle:
                bits = self._last() + self._data()
                if bits.strip("01"):
                    self._fail(f"X or Z while idle: last is {bits[0]} and data is {bits[1:]}")
            self._idle += 1
            return

        last, data = self._last(), self._data()
        if last not in _KNOWN or data.strip("01"):
            self._fail(f"X or Z in word {self.words}: last is {last} and data is {data}")
        if held and held != last + data:
            self._fail(
                f"last and data changed from {held} to {last}{data} before the word was taken"
            )
        if self._sideband:
            self._sample_sideband(held is not None)
        if ready == "1":
            beat = _new_beat((int(data, 2), last == "1", self._idle, self._waited))
            if self._sideband:
                values = {name: int(bits, 2) for name, bits in self._sideband_bits.items()}
                beat = _BeatWithSideband(beat, values)
            self._held, self._idle, self._waited = None, 0, 0
            self.words += 1
            self.beats.write(beat)
        elif self._clocking.resetting:
            self._waited = 0
        else:
            self._held = last + data
            self._waited += 1
            self.waits += 1

    def _sample_sideband(self, held: bool) -> None:
        for name, read in self._sideband.items():
            bits, before = read(), self._sideband_bits.get(name)
            if bits.strip("01"):
                self._fail(f"X or Z in word {self.words}: {name} is {bits}")
            if held and bits != before:
                self._fail(f"{name} changed from {before} to {bits} before the word was taken")
            self._sideband_bits[name] = bits

    def _fail(self, message: str) -> NoReturn:
        stream, cycle = self.get_parent().get_name(), self.config.clocking.cycle
        raise AssertionError(f"stream {stream}, cycle {cycle}: {message}")
