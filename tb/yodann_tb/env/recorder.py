"""Records all that crosses the chip's input pins, so that `make debug` can play it again."""

from pathlib import Path
from typing import NamedTuple

from pyuvm import ConfigDB, uvm_monitor

from yodann_tb.internals import reader

PINS_FILE = "pins.txt"


class Pins(NamedTuple):
    """At one clock edge. The fields are named after the chip's ports."""

    rst_ni: int
    clear_i: int
    in_valid_i: int
    in_ready_o: int
    in_data_i: int
    out0_ready_i: int
    out1_ready_i: int


class PinRecorder(uvm_monitor):
    """Writes a line for each cycle, before any check of that cycle can end the test."""

    def build_phase(self) -> None:
        dut = ConfigDB().get(self, "", "dut")
        self._readers = [reader(dut[name]) for name in Pins.__annotations__]
        self._file = Path(PINS_FILE).open("wb")  # noqa: SIM115 (it lasts as long as the test)
        ConfigDB().get(self, "", "clocking").each_cycle(self._sample)

    def _sample(self) -> None:
        self._file.write(" ".join([read() for read in self._readers]).encode() + b"\n")
        self._file.flush()  # the RTL may abort


def read_pins(folder: Path) -> list[Pins]:
    """An X or a Z reads as 0."""
    text = (folder / PINS_FILE).read_text().upper().translate(str.maketrans("XZ", "00"))
    return [Pins(*(int(bits, 2) for bits in line.split())) for line in text.splitlines()]
