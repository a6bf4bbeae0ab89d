"""A Liberty file, as `liberty-parser` reads it, and the cells that the flow picks from it."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from liberty.boolean_functions import parse_boolean_function
from liberty.parser import ExceptionWithLineNum, LibertyParserError, parse_liberty
from liberty.types import Group
from numpy.typing import NDArray

from syn.netlist import Buffer
from yodann.system.files import read_text

Bits = NDArray[np.bool_]

CLOCK_GATE = "yodann_clock_gate"
CLOCK_GATE_CELL = "u_cell"  # the name of the library's cell within that module

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
_GATE_PORTS = {"clock": "clk_i", "enable": "enable_i", "out": "clk_o", "test": ""}


def name_of(group: Group) -> str:
    return str(group.args[0]).strip('"')


def attribute(group: Group, name: str, default: object = "") -> str:
    """Its last value, without quotes."""
    return str((group.get_attributes(name) or [default])[-1]).strip('"')


def numbers(group: Group, name: str) -> NDArray[np.float64]:
    """Those of a table's index or values, in one row."""
    return np.array(re.findall(r"[^\s,\\\"\[\]]+", str(group.get_attribute(name, ""))), float)


def pins(cell: Group, direction: str) -> dict[str, Group]:
    groups = cell.get_groups("pin")
    return {name_of(pin): pin for pin in groups if attribute(pin, "direction") == direction}


def evaluate(function: str, values: Mapping[str, Bits]) -> Bits:
    """A Boolean function of pins and states, for many cases at once."""
    operators = {"And": np.logical_and, "Or": np.logical_or, "Xor": np.logical_xor}

    def value(term: Any) -> Any:
        if term.is_Symbol:
            return values[term.name]
        if not term.args:
            return np.full_like(next(iter(values.values())), bool(term))
        operands = [value(operand) for operand in term.args]
        return ~operands[0] if term.is_Not else operators[type(term).__name__].reduce(operands)

    return np.asarray(value(_parse(function)))


@cache
def _parse(function: str) -> Any:
    return parse_boolean_function(function)


def every_case(names: list[str]) -> dict[str, Bits]:
    """In case n, the variable at position i has bit i of n."""
    cases = np.arange(2 ** len(names))
    return {name: ((cases >> i) & 1) == 1 for i, name in enumerate(names)}


def unit(library: Group, name: str, default: str) -> float:
    """Such as `time_unit : "1ns"`, in seconds, farads, volts or watts."""
    text = re.sub(r"[\s,'\"\[\]]", "", attribute(library, name, default))
    if not (match := re.fullmatch(r"([\d.]+)([fpnum]?)[sfvw]", text.lower())):
        raise ValueError(f"{name} is {text!r}, which is not a unit such as {default}")
    return float(match[1]) * _PREFIXES[match[2]]


def read_liberty(path: Path) -> tuple[str, Group]:
    """The text without comments, and its `library` group."""
    text = re.sub(r"/\*.*?\*/", "", read_text(path), flags=re.DOTALL)
    # The parser takes a file that is cut off between two cells.
    if "{" not in text or text.count("{") != text.count("}"):
        raise ValueError(f"{path} is not a whole Liberty file")
    try:
        group = parse_liberty(text)
    except (ExceptionWithLineNum, LibertyParserError) as error:
        raise ValueError(f"{path} is not a Liberty file: {error}") from None
    if not group.get_groups("cell"):
        raise ValueError(f"{path} has no cells")
    return text, group


@dataclass(frozen=True)
class Library:
    """Standard cells. They are chosen by what they do, never by name."""

    path: Path
    text: str
    group: Group
    wire_load: str  # the name of its default model, if it has one

    @cached_property
    def cells(self) -> dict[str, Group]:
        return {name_of(cell): cell for cell in self.group.get_groups("cell")}

    @cached_property
    def areas(self) -> dict[str, float]:
        return {name: float(attribute(cell, "area", 0)) for name, cell in self.cells.items()}

    @cached_property
    def dont_use(self) -> set[str]:
        """The cells that the library forbids. Yosys and ABC read that attribute themselves."""
        return {name for name, cell in self.cells.items() if attribute(cell, "dont_use") == "true"}

    @cached_property
    def nand(self) -> str:
        """The smallest with two inputs; its area is one gate equivalent."""
        return self._by_area("two-input NAND", _computes(True, True, True, False))[0]

    @cached_property
    def inverter(self) -> str:
        return self._by_area("inverter", _computes(True, False))[0]

    @cached_property
    def buffer(self) -> Buffer:
        """Of middling strength. A delay cell has the same function, and a longer delay."""
        names = self._by_area("buffer", _computes(False, True))
        delays = {name: min(self._delays(name)) for name in names}
        names = [name for name in names if delays[name] <= 2 * min(delays.values())]
        cell = self.cells[name := names[len(names) // 2]]
        return Buffer(name, *pins(cell, "input"), *pins(cell, "output"))

    @cached_property
    def clock_gate(self) -> str:
        """The one cell that may be `dont_use`, and only if the library has no other clock gate.

        Libraries often mark these so that they are placed on purpose, and the latch banks need one.
        """
        gates = [name for name, cell in self.cells.items() if _gates_rising_edges(cell)]
        if not gates:
            raise ValueError(f"{self.path} has no integrated clock gate for rising edges")
        return min(gates, key=lambda name: (name in self.dont_use, self.areas[name]))

    @property
    def dont_use_exceptions(self) -> list[str]:
        """The cells that the netlists have although they are `dont_use`."""
        return [self.clock_gate] if self.clock_gate in self.dont_use else []

    @cached_property
    def clock_gate_ports(self) -> dict[str, str]:
        """Each of its pins, and the port of `yodann_clock_gate` that it is. A test pin has none."""
        return {
            name_of(pin): port
            for pin in self.cells[self.clock_gate].get_groups("pin")
            for role, port in _GATE_PORTS.items()
            if attribute(pin, f"clock_gate_{role}_pin") == "true"
        }

    @property
    def clock_gate_verilog(self) -> str:
        """A module `yodann_clock_gate` that holds the library's cell."""
        low = "1'b0"
        ports = ", ".join(f".{pin}({port or low})" for pin, port in self.clock_gate_ports.items())
        return (
            f"module {CLOCK_GATE} (clk_i, enable_i, clk_o);\n  input clk_i, enable_i;\n"
            f"  output clk_o;\n  {self.clock_gate} {CLOCK_GATE_CELL} ({ports});\nendmodule\n"
        )

    @property
    def time_unit_ns(self) -> float:
        return unit(self.group, "time_unit", "1ns") / 1e-9

    def kge(self, cells: Mapping[str, int], macros: Mapping[str, float] | None = None) -> float:
        """`macros` has the areas of cells that are not the library's."""
        areas = {**self.areas, CLOCK_GATE: self.areas[self.clock_gate], **(macros or {})}
        if unknown := cells.keys() - areas.keys():
            raise ValueError(f"{self.path} has no cell for {', '.join(sorted(unknown))}")
        return sum(areas[name] * count for name, count in cells.items()) / areas[self.nand] / 1000

    def _by_area(self, what: str, fits: Callable[[Group], bool]) -> list[str]:
        """The cells that fit and may be used, the smallest first."""
        names = [name for name, cell in self.cells.items() if fits(cell)]
        if not names:
            raise ValueError(f"{self.path} has no {what}")
        names = [name for name in names if name not in self.dont_use]
        if not names:
            raise ValueError(f"{self.path} marks every {what} dont_use")
        return sorted(names, key=self.areas.__getitem__)

    def _delays(self, name: str) -> Iterator[float]:
        for pin in pins(self.cells[name], "output").values():
            for arc in pin.get_groups("timing"):
                for table in arc.get_groups("cell_rise"):
                    yield from numbers(table, "values")


def _gates_rising_edges(cell: Group) -> bool:
    return attribute(cell, "clock_gating_integrated_cell").startswith("latch_posedge")


def _computes(*truth_table: bool) -> Callable[[Group], bool]:
    def fits(cell: Group) -> bool:
        inputs, outputs = list(pins(cell, "input")), list(pins(cell, "output").values())
        if len(outputs) != 1 or 2 ** len(inputs) != len(truth_table) or "three_state" in outputs[0]:
            return False
        try:
            results = evaluate(attribute(outputs[0], "function", 0), every_case(inputs))
        except KeyError:  # it depends on a state
            return False
        return tuple(results) == truth_table

    return fits


def read_library(path: Path) -> Library:
    text, group = read_liberty(path)
    library = Library(path.resolve(), text, group, attribute(group, "default_wire_load"))
    _ = library.nand, library.inverter, library.buffer, library.clock_gate  # or it is refused now
    return library
