"""The few facts that the flow needs from a Liberty file."""

import re
from dataclasses import dataclass
from pathlib import Path

from syn.netlist import Buffer
from yodann.system.files import read_text

_NANOSECONDS = {"1ps": 1e-3, "10ps": 1e-2, "100ps": 0.1, "1ns": 1.0}
_NAND = r"!\(\w+[*&]\w+\)|\(?!\w+\)?[+|]\(?!\w+\)?"
_NOT = r"[!(]*![(]?\w+\)*"


@dataclass(frozen=True)
class Library:
    path: Path
    text: str
    areas: dict[str, float]
    nand: str  # the smallest with two inputs; its area is one gate equivalent
    inverter: str
    buffer: Buffer  # of middling strength
    time_unit_ns: float
    clock_gate: str  # a Verilog module `yodann_clock_gate` that holds the library's cell
    clock_gate_area: float
    wire_load: str  # the name of its default model, if it has one

    def kge(self, cells: dict[str, int]) -> float:
        areas = self.areas | {"yodann_clock_gate": self.clock_gate_area}
        if unknown := cells.keys() - areas.keys():
            raise ValueError(f"{self.path} has no cell for {', '.join(sorted(unknown))}")
        return sum(areas[name] * count for name, count in cells.items()) / areas[self.nand] / 1000


def _groups(kind: str, text: str) -> dict[str, str]:
    """Each group of a kind, with the text up to the next."""
    parts = re.split(rf'\b{kind}\s*\(\s*"?(\w+)"?\s*\)\s*{{', text)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _attribute(name: str, text: str) -> str:
    match = re.search(rf'\b{name}\s*:\s*"?([^";\n]*)', text)
    return match[1].strip() if match else ""


def _computes(cell: str, forms: str) -> bool:
    """Whether the cell has one output, whose function matches a regular expression."""
    functions = re.findall(r'\bfunction\s*:\s*"([^"]*)"', cell)
    plain = len(functions) == 1 and "three_state" not in cell
    return plain and bool(re.fullmatch(forms, functions[0].replace(" ", "")))


def read_library(path: Path) -> Library:
    text = re.sub(r"/\*.*?\*/", "", read_text(path), flags=re.DOTALL)
    cells = _groups("cell", text)
    if not cells or text.count("{") != text.count("}"):
        raise ValueError(f"{path} is not a whole Liberty file")
    areas = {name: float(_attribute("area", cell) or 0) for name, cell in cells.items()}

    def smallest(what: str, names: list[str]) -> str:
        if not names:
            raise ValueError(f"{path} has no {what}")
        return min(names, key=areas.__getitem__)

    nand = smallest("two-input NAND", [n for n, cell in cells.items() if _computes(cell, _NAND)])
    inverter = smallest("inverter", [n for n, cell in cells.items() if _computes(cell, _NOT)])
    buffers = [
        n for n, cell in cells.items() if _computes(cell, r"\(?\w+\)?") and "buf" in n.lower()
    ]
    smallest("buffer", buffers)
    buffer = sorted(buffers, key=areas.__getitem__)[len(buffers) // 2]
    ends = {
        _attribute("direction", body): pin for pin, body in _groups("pin", cells[buffer]).items()
    }
    gates = [
        name
        for name, cell in cells.items()
        if _attribute("clock_gating_integrated_cell", cell).startswith("latch_posedge")
    ]
    gate = smallest("integrated clock gate for rising edges", gates)
    roles = {"clock": "clk_i", "enable": "enable_i", "out": "clk_o", "test": "1'b0"}
    pins = [
        f".{pin}({net})"
        for pin, body in _groups("pin", cells[gate]).items()
        for role, net in roles.items()
        if _attribute(f"clock_gate_{role}_pin", body) == "true"
    ]
    return Library(
        path.resolve(),
        text,
        areas,
        nand,
        inverter,
        Buffer(buffer, ends["input"], ends["output"]),
        _NANOSECONDS[_attribute("time_unit", text) or "1ns"],
        "module yodann_clock_gate (clk_i, enable_i, clk_o);\n"
        f"  input clk_i, enable_i;\n  output clk_o;\n  {gate} u_cell ({', '.join(pins)});\n"
        "endmodule\n",
        areas[gate],
        _attribute("default_wire_load", text),
    )
