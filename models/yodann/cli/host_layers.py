"""Lists the layers that a command leaves out, because they run on the host."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yodann.network.runtime.program import Program

HostLayers = list[dict[str, str | None]]


def describe_host_layers(program: "Program") -> HostLayers:
    return [{"name": row.name, "op": row.op, "reason": row.reason} for row in program.host_layers]


def print_host_layers(layers: HostLayers, where: str) -> None:
    if layers:
        lines = (f"{layer['name']} ({layer['op']}): {layer['reason']}" for layer in layers)
        print(f"On the host, and so {where}:", *lines, sep="\n  ")
