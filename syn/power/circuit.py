"""A netlist's hierarchy as one flat circuit of library cells."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from syn.liberty import CLOCK_GATE, Library, name_of
from syn.netlist import instances, nets_of
from syn.units import UNITS, Netlist

Nets = NDArray[np.intp]

LOW, HIGH = 0, 1  # the first two nets. Yosys numbers a module's own from 2.


@dataclass(frozen=True)
class Scope:
    """An instance of a module. `nets` has the circuit's net for each of the module's numbers."""

    name: str
    netlist: Netlist
    nets: Nets
    scopes: list["Scope"]


@dataclass(frozen=True)
class Instances:
    """All cells of one type."""

    pins: dict[str, Nets]
    rows: NDArray[np.intp]  # of the table by unit, as indices into `Circuit.rows`


@dataclass
class Circuit:
    top: Scope
    size: int
    cells: dict[str, Instances]
    rows: list[str]
    macros: list[tuple[str, dict[str, Nets]]] = field(default_factory=list)  # row and ports

    def port(self, name: str) -> Nets:
        return np.asarray(
            self.top.nets[net_numbers(self.top.netlist.module["ports"][name]["bits"])]
        )

    @property
    def inputs(self) -> list[str]:
        ports = self.top.netlist.module["ports"].items()
        return [name for name, port in ports if port["direction"] == "input"]


def net_numbers(bits: Iterable[int | str]) -> list[int]:
    """A module's own numbers for these bits, with `LOW` and `HIGH` for the constants."""
    return [bit if isinstance(bit, int) else HIGH if bit == "1" else LOW for bit in bits]


def flatten(top: Netlist, library: Library) -> Circuit:
    size = 2
    joined: dict[int, int] = {}  # a net that a port passes through, and the net that it is
    scopes: list[Scope] = []
    rows: list[str] = []
    macros: list[tuple[str, dict[str, Nets]]] = []
    parts: dict[str, list[Instances]] = defaultdict(list)
    modules: dict[str, tuple[Nets, dict[str, dict[str, Nets]]]] = {}

    def root(net: int) -> int:
        while net in joined:
            net = joined[net]
        return net

    def place(name: str, netlist: Netlist, row: str, outside: dict[str, Nets]) -> Scope:
        nonlocal size
        row = UNITS.get(netlist.unit.module) or row
        if row not in rows:
            rows.append(row)
        if netlist.unit.name not in modules:
            own = np.array(sorted(nets_of(netlist.module)))
            modules[netlist.unit.name] = own, _library_cells(netlist, library)
        own, cells = modules[netlist.unit.name]
        nets = np.zeros(own.max() + 1, np.intp)
        nets[HIGH], nets[own] = HIGH, np.arange(size, size + len(own))
        size += len(own)
        for port, outer in outside.items():
            inner = nets[net_numbers(netlist.module["ports"][port]["bits"])]
            for ends in zip(inner.tolist(), outer.tolist(), strict=True):
                first, second = sorted(map(root, ends))
                if first != second:
                    joined[second] = first
        for kind, pins in cells.items():
            count = len(next(iter(pins.values())))
            placed = {pin: nets[numbers] for pin, numbers in pins.items()}
            parts[kind].append(Instances(placed, np.full(count, rows.index(row))))
        scope = Scope(name, netlist, nets, [])
        children = {child.unit.name: child for child, _ in netlist.children}
        for label, cell in instances(netlist.module).items():
            if cell["type"] not in cells and cell["type"] != CLOCK_GATE:
                ports = {
                    port: nets[net_numbers(bits)] for port, bits in cell["connections"].items()
                }
                if child := children.get(cell["type"]):
                    scope.scopes.append(place(label, child, row, ports))
                else:
                    macros.append((row, ports))
        scopes.append(scope)
        return scope

    root_scope = place(top.unit.name, top, "control", {})
    roots = np.arange(size)
    roots[list(joined)] = [root(net) for net in joined]
    kept, renumbered = np.unique(roots, return_inverse=True)
    for nets in [scope.nets for scope in scopes] + [n for _, p in macros for n in p.values()]:
        nets[:] = renumbered[nets]
    cells = {
        kind: Instances(
            {pin: renumbered[np.concatenate([p.pins[pin] for p in each])] for pin in each[0].pins},
            np.concatenate([part.rows for part in each]),
        )
        for kind, each in parts.items()
    }
    return Circuit(root_scope, len(kept), cells, rows, macros)


def _library_cells(netlist: Netlist, library: Library) -> dict[str, dict[str, Nets]]:
    """By type and pin, the module's own nets. A pin that is left open is at `LOW`."""
    found = defaultdict(list)
    for cell in netlist.module["cells"].values():
        kind, ports = cell["type"], cell["connections"]
        if kind == CLOCK_GATE:
            kind = library.clock_gate
            ports = {pin: ports.get(port) for pin, port in library.clock_gate_ports.items()}
        if kind in library.cells:
            found[kind].append(ports)
    return {
        kind: {
            pin: np.array(net_numbers([(ports.get(pin) or ["0"])[0] for ports in each]))
            for pin in map(name_of, library.cells[kind].get_groups("pin"))
        }
        for kind, each in found.items()
    }
