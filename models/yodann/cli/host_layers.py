"""Lists the layers that a command leaves out, because they run on the host."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yodann.network.graph import Graph

HostLayers = list[dict[str, str]]


def describe_host_layers(graph: "Graph") -> HostLayers:
    from yodann.network.graph.nodes import node_name  # noqa: PLC0415 (a layer needs no Torch)

    return [
        {"name": node_name(node), "op": node.op_type, "reason": graph.refusal(node).reason}
        for node in graph.host_layers
    ]


def print_host_layers(layers: HostLayers, where: str) -> None:
    if layers:
        lines = (f"{layer['name']} ({layer['op']}): {layer['reason']}" for layer in layers)
        print(f"On the host, and so {where}:", *lines, sep="\n  ")
