"""Writes switching activity as backward SAIF 2.0, with the names of the netlist's Verilog.

Each module lists its nets, and each library cell is an instance that lists its pins. The pins
stand under `NET`, since OpenSTA's reader passes over what stands under `PORT`.
"""

import gzip
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from syn.liberty import CLOCK_GATE, CLOCK_GATE_CELL, Library
from syn.netlist import instances, named_bits, nets_of
from syn.power.circuit import Scope, net_numbers
from syn.power.simulator import Activity
from syn.units import Netlist
from yodann.system.files import replacing

Bits = Mapping[str, int | str]


@dataclass(frozen=True)
class _Form:
    """A module's text, with a `{}` for the counts of each of these nets of its own."""

    text: str
    nets: list[int]


class SaifWriter:
    """For one circuit. A module's text is laid out once, for all its instances and every file."""

    def __init__(self, top: Scope, library: Library) -> None:
        self._top = top
        self._forms = {
            netlist.unit.name: _form_of(netlist, library) for netlist, _, _ in top.netlist.walk()
        }

    def write(self, path: Path, activity: Activity) -> None:
        """Compressed with gzip. `TC` counts glitches too."""
        head = (
            '(SAIFILE\n(SAIFVERSION "2.0")\n(DIRECTION "backward")\n(PROGRAM_NAME "yodann")\n'
            f"(DIVIDER / )\n(TIMESCALE 1 ps)\n(DURATION {activity.ps})\n"
        )
        counts = [
            f"(T0 {activity.ps - high}) (T1 {high}) (TX 0) (TC {toggles})"
            for high, toggles in zip(
                activity.high_ps.tolist(), activity.toggles.tolist(), strict=True
            )
        ]
        with replacing(path) as draft, gzip.open(draft, "wt", compresslevel=1) as file:
            file.write(head)
            file.writelines(self._instance(self._top, counts))
            file.write(")\n")

    def _instance(self, scope: Scope, counts: list[str]) -> Iterator[str]:
        form = self._forms[scope.netlist.unit.name]
        yield f"(INSTANCE {scope.name}\n"
        yield form.text.format(*(counts[net] for net in scope.nets[form.nets].tolist()))
        for inner in scope.scopes:
            yield from self._instance(inner, counts)
        yield ")\n"


def _form_of(netlist: Netlist, library: Library) -> _Form:
    module = netlist.module
    nets: list[int] = []

    def listed(bits: Bits) -> str:
        nets.extend(net_numbers(bits.values()))
        names = (name.replace("[", r"\[").replace("]", r"\]") for name in bits)
        return "(NET\n" + "".join(f"({name} {{}})\n" for name in names) + ")\n"

    own = {f"n{number}": number for number in sorted(nets_of(module))}
    ports = _pins({name: port["bits"] for name, port in module["ports"].items()})
    parts = [listed({**own, **ports})]
    inner_units = {child.unit.name for child, _ in netlist.children}
    for name, cell in instances(module).items():
        pins = _pins(cell["connections"])
        if cell["type"] == CLOCK_GATE:  # a module of its own, around the library's cell
            pins = {pin: pins.get(port, "0") for pin, port in library.clock_gate_ports.items()}
            parts.append(f"(INSTANCE {name}\n(INSTANCE {CLOCK_GATE_CELL}\n{listed(pins)})\n)\n")
        elif cell["type"] not in inner_units:
            parts.append(f"(INSTANCE {name}\n{listed(pins)})\n")
    return _Form("".join(parts), nets)


def _pins(ports: Mapping[str, list[int | str]]) -> Bits:
    return {pin: bit for port, bits in ports.items() for pin, bit in named_bits(port, bits).items()}
