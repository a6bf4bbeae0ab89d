"""Watches the AXI4 port: it checks the rules of each burst, and publishes the bursts."""

from collections import deque
from dataclasses import dataclass, field
from typing import ClassVar

from pyuvm import uvm_analysis_port

from yodann_tb.engine.axi import OKAY, PortMonitor
from yodann_tb.stream import Beat

PREFIX = "m_axi"
BEAT_BYTES, LINE_BYTES, PAGE_BYTES = 8, 64, 4096
MOST_READS, MOST_WRITES = 16, 31  # under way at once

# ID 0, whole beats, INCR, no lock, and unprivileged data of normal memory that is not bufferable.
_ATTRIBUTES = {"id": 0, "size": 3, "burst": 1, "lock": 0, "cache": 0b0010, "prot": 0}
_REQUEST = " ".join(["addr", "len", *_ATTRIBUTES])


@dataclass(eq=False)
class Burst:
    """It fills up as its beats and its response arrive."""

    write: bool
    address: int
    beats: int
    offered: int  # the cycle in which its address was first offered
    under_way: int  # bursts of its direction, itself included
    written: dict[int, int] = field(default_factory=dict)  # each strobed byte, by its address
    failed: bool = False

    @property
    def end(self) -> int:
        return self.address + self.beats * BEAT_BYTES

    def __str__(self) -> str:
        kind = "write" if self.write else "read"
        return f"the {kind} of {self.end - self.address} bytes at {self.address:#x}"


class MemoryMonitor(PortMonitor):
    prefix = PREFIX
    payloads: ClassVar = {
        "aw": _REQUEST,
        "w": "data last strb",
        "b": "resp",
        "ar": _REQUEST,
        "r": "resp last",
    }
    outputs = ("aw", "w", "ar")
    constants = _ATTRIBUTES

    def build_phase(self) -> None:
        super().build_phase()
        self.requests = uvm_analysis_port("requests", self)  # each burst, at its address
        self.writes = uvm_analysis_port("writes", self)  # a write, once it has all its data
        self.responses = uvm_analysis_port("responses", self)  # a write, at its response
        self.errors = uvm_analysis_port("errors", self)  # any burst, at a response that is not OKAY
        self.beats_read = 0

    def forget(self) -> None:
        self._reads: deque[Burst] = deque()
        self._addressed: deque[Burst] = deque()  # writes that lack some of their data
        self._beats: deque[Beat] = deque()  # of those writes, or ahead of their addresses
        self._unanswered: deque[Burst] = deque()

    @property
    def idle(self) -> bool:
        """Whether no transfer is offered or under way."""
        if self._reads or self._addressed or self._beats or self._unanswered:
            return False
        return not any(self.channels[channel].monitor.holding for channel in self.outputs)

    def take_ar(self, beat: Beat) -> None:
        self._reads.append(self._request(beat, False, len(self._reads) + 1, MOST_READS))

    def take_aw(self, beat: Beat) -> None:
        under_way = len(self._addressed) + len(self._unanswered) + 1
        self._addressed.append(self._request(beat, True, under_way, MOST_WRITES))
        self._assemble()

    def _request(self, beat: Beat, write: bool, under_way: int, most: int) -> Burst:
        offered = self.clocking.cycle - beat.waited
        burst = Burst(write, beat.data, beat.sideband["len"] + 1, offered, under_way)
        for name, wanted in _ATTRIBUTES.items():
            if beat.sideband[name] != wanted:
                self.fail(f"{burst} has {name} {beat.sideband[name]}; it must be {wanted}")
        if burst.address % BEAT_BYTES:
            self.fail(f"{burst} does not begin at a whole beat")
        # AXI's own rules, of the length and of the 4 KB edge, follow from this one.
        if burst.address // LINE_BYTES != (burst.end - 1) // LINE_BYTES:
            self.fail(f"{burst} leaves its aligned line of {LINE_BYTES} bytes")
        if under_way > most:
            self.fail(f"{burst} makes {under_way} under way; the most is {most}")
        self.requests.write(burst)
        return burst

    def take_w(self, beat: Beat) -> None:
        self._beats.append(beat)
        self._assemble()

    def _assemble(self) -> None:
        if not self._addressed:
            return
        burst = self._addressed[0]
        for number, beat in zip(range(1, burst.beats + 1), self._beats, strict=False):
            if beat.last != (number == burst.beats):
                self.fail(f"wlast is {beat.last:d} in beat {number} of {burst}")
        if len(self._beats) < burst.beats:
            return
        for address in range(burst.address, burst.end, BEAT_BYTES):
            beat = self._beats.popleft()
            for lane, byte in enumerate(beat.data.to_bytes(BEAT_BYTES, "little")):
                if (beat.sideband["strb"] >> lane) & 1:
                    burst.written[address + lane] = byte
                elif byte:
                    self.fail(f"{burst} has {byte:#04x} in a byte with no strobe; it must be 0")
        self._unanswered.append(self._addressed.popleft())
        self.writes.write(burst)

    def take_r(self, beat: Beat) -> None:
        self.beats_read += 1
        self._answer(beat, self._reads.popleft() if beat.last else self._reads[0])

    def take_b(self, beat: Beat) -> None:
        burst = self._unanswered.popleft()
        self._answer(beat, burst)
        self.responses.write(burst)

    def _answer(self, beat: Beat, burst: Burst) -> None:
        if beat.waited:
            self.fail(f"the engine made the answer to {burst} wait")
        if beat.data != OKAY:
            burst.failed = True
            self.errors.write(burst)
