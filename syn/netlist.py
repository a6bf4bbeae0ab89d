"""Works on one module of a netlist in Yosys's JSON form."""

import itertools
import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

Module = dict[str, Any]

_UNITS_A_BUFFER = 16
_UNITS_WITHOUT_ONE = 3


@dataclass(frozen=True)
class Buffer:
    cell: str
    input: str
    output: str


def insert_buffers(module: Module, units: Container[str], buffer: Buffer) -> None:
    """Buffers the nets that many inner units read. ABC cannot see those loads."""
    readers: dict[int, list[tuple[list[int], int]]] = {}
    for cell in module["cells"].values():
        for port, bits in cell["connections"].items():
            if cell["type"] in units and port.endswith("_i") and port != "clk_i":
                for index, bit in enumerate(bits):
                    if isinstance(bit, int):
                        readers.setdefault(bit, []).append((bits, index))
    new_nets = itertools.count(max(nets_of(module)) + 1)
    for net, pins in readers.items():
        if len(pins) > _UNITS_WITHOUT_ONE:
            for start in range(0, len(pins), _UNITS_A_BUFFER):
                copy = next(new_nets)
                connections = {buffer.input: [net], buffer.output: [copy]}
                module["cells"][f"$buffer{copy}"] = {
                    "type": buffer.cell,
                    "connections": connections,
                }
                for bits, index in pins[start : start + _UNITS_A_BUFFER]:
                    bits[index] = copy


def to_verilog(name: str, module: Module) -> str:
    """Structural Verilog, plain enough for OpenSTA 2.0 and Icarus 11."""

    def net(bit: int | str) -> str:
        return f"n{bit}" if isinstance(bit, int) else f"1'b{bit}"

    lines = [f"module {name} ({', '.join(module['ports'])});"]
    lines += [f"  wire n{bit};" for bit in sorted(nets_of(module))]
    for port, entry in module["ports"].items():
        bits, direction = entry["bits"], entry["direction"]
        size = f"[{len(bits) - 1}:0] " if len(bits) > 1 else ""
        lines.append(f"  {direction} {size}{port};")
        for pin, bit in named_bits(port, bits).items():
            target, source = (net(bit), pin) if direction == "input" else (pin, net(bit))
            lines.append(f"  assign {target} = {source};")
    for instance, cell in instances(module).items():
        pins = []
        for port, bits in cell["connections"].items():
            nets = ", ".join(map(net, reversed(bits)))
            pins.append(f".{port}({{{nets}}})" if len(bits) > 1 else f".{port}({nets})")
        lines.append(f"  {cell['type']} {instance} ({', '.join(pins)});")
    return "\n".join(lines) + "\nendmodule\n"


def named_bits(port: str, bits: list[int | str]) -> dict[str, int | str]:
    """Each bit of a port, by its name in the Verilog."""
    if len(bits) == 1:
        return {port: bits[0]}
    return {f"{port}[{index}]": bit for index, bit in enumerate(bits)}


def instances(module: Module) -> dict[str, Any]:
    """The cells, by their names in the Verilog."""
    return {
        f"g{number}" if label[0] == "$" else re.sub(r"\W+", "_", label): cell
        for number, (label, cell) in enumerate(module["cells"].items())
    }


def nets_of(module: Module) -> set[int]:
    vectors = [port["bits"] for port in module["ports"].values()]
    vectors += [bits for cell in module["cells"].values() for bits in cell["connections"].values()]
    return {bit for bits in vectors for bit in bits if isinstance(bit, int)}
