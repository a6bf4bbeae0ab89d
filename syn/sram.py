"""The baseline's SRAM macro: what its Liberty file says of area, delay and energy."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Template

from liberty.types import Group

from syn.liberty import attribute, name_of, numbers, pins, read_liberty
from syn.power.cells import Cells
from syn.units import MACRO
from yodann.chip import MEMORY_WORDS
from yodann.q29 import WORD_BITS

_STUB = Template("""
library (macro) {
  delay_model : table_lookup; time_unit : "${ns}ns";
  input_threshold_pct_rise : 50; output_threshold_pct_rise : 50;
  input_threshold_pct_fall : 50; output_threshold_pct_fall : 50;
  slew_lower_threshold_pct_rise : 20; slew_upper_threshold_pct_rise : 80;
  slew_lower_threshold_pct_fall : 20; slew_upper_threshold_pct_fall : 80;
  type (address) { base_type : array; bit_from : 9; bit_to : 0; }
  type (word) { base_type : array; bit_from : 11; bit_to : 0; }
  cell ($cell) {
    pin (clk_i) { direction : input; clock : true; }
    pin (read_i) { direction : input; }
    pin (write_i) { direction : input; }
    bus (raddr_i) { bus_type : address; direction : input; }
    bus (waddr_i) { bus_type : address; direction : input; }
    bus (wdata_i) { bus_type : word; direction : input; }
    bus (rdata_o) { bus_type : word; direction : output;
      timing () { related_pin : "clk_i"; timing_type : rising_edge;
        cell_rise (scalar) { values ("$delay"); } rise_transition (scalar) { values ("0"); }
        cell_fall (scalar) { values ("$delay"); } fall_transition (scalar) { values ("0"); }
      }
    }
  }
}
""")


@dataclass(frozen=True)
class Outline:
    """All that area and timing need."""

    source: str
    area: float  # in the cell library's unit
    access_ns: float

    def liberty(self, time_unit_ns: float) -> str:
        """A library with `MACRO` as its one cell, for timing. Its inputs have no setup time."""
        return _STUB.substitute(
            cell=MACRO, ns=f"{time_unit_ns:g}", delay=self.access_ns / time_unit_ns
        )


# For `make synth` with no SRAM file.
QUOTED = Outline("quoted from IHP's RM_IHPSG13_2P_1024x16", 155_154, 4.31)


@dataclass(frozen=True)
class Sram(Outline):
    read_pj: float
    write_pj: float
    leakage_mw: float


def read_sram(path: Path) -> Sram:
    """The file's one memory. The energies are those of its first clock pin that gives both."""
    _, library = read_liberty(path)
    memories = [cell for cell in library.get_groups("cell") if cell.get_groups("memory")]
    if len(memories) != 1:
        raise ValueError(f"{path} has {len(memories)} memory cells; an SRAM's file has one")
    cell, cells = memories[0], Cells(library)
    shape = cell.get_groups("memory")[0]
    words, width = 2 ** int(attribute(shape, "address_width", 0)), attribute(shape, "word_width", 0)
    if words < MEMORY_WORDS or int(width) < WORD_BITS:
        raise ValueError(f"{path} is {words} × {width} bits; the baseline needs 1024 × 12")
    delays = [
        numbers(table, "values")[0]
        for bus in cell.get_groups("bus")
        for arc in bus.get_groups("timing")
        for table in arc.get_groups("cell_rise")
    ]
    for pin in pins(cell, "input").values():
        energies = {_access(group): _energy(group) for group in pin.get_groups("internal_power")}
        if delays and attribute(pin, "clock") == "true" and {"r", "w"} <= energies.keys():
            outline = (
                f"those of {name_of(cell)}",
                float(attribute(cell, "area", 0)),
                float(delays[0]) * cells.ns,
            )
            read, write = energies["r"] * cells.pj, energies["w"] * cells.pj
            return Sram(*outline, read, write, cells.leakage_mw(cell))
    raise ValueError(
        f"{path} must give an access time, and on a clock pin the energies of a read and of a "
        "write, with conditions such as MEN & !WEN & REN"
    )


def _access(group: Group) -> str:
    """Gives "r" or "w" if its condition, a product of pins, enables only that access."""
    high = re.findall(r"(?<![!\w])\w*?([MRW])EN\b", attribute(group, "when"))
    return {"MR": "r", "MW": "w"}.get("".join(sorted(high)), "")


def _energy(group: Group) -> float:
    """Of one clock period."""
    tables = group.get_groups("rise_power") + group.get_groups("fall_power")
    return sum(float(numbers(table, "values")[0]) for table in tables)
