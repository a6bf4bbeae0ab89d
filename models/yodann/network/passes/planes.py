"""Chooses each layer's planes of ±1: exact ones if its bits allow, and otherwise rounded ones."""

import numbers
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yodann.network.graph import Graph, Node, Refusal
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.graph.declaration import Declared
from yodann.network.graph.nodes import node_name
from yodann.network.graph.planes import MAX_WEIGHT_BITS, Planes
from yodann.network.passes.rounding import rounded_planes
from yodann.network.passes.steps import Steps, even_steps, exact_steps, plus_minus_alpha

WeightBits = int | Mapping[str, int]

_SEARCHED_BITS = 16
_FLOAT_BITS = 24  # this many planes hold any weights as well as single precision does


def check_weight_bits(weight_bits: object) -> None:
    named = weight_bits.items() if isinstance(weight_bits, Mapping) else [(None, weight_bits)]
    for name, bits in named:
        whole = isinstance(bits, numbers.Integral) and not isinstance(bits, bool)
        if not (whole and bits in range(1, MAX_WEIGHT_BITS + 1)):
            where = "" if name is None else f" for layer {name!r}"
            raise ValueError(
                f"weight_bits is {bits!r}{where}; it must be a whole number from 1 to "
                f"{MAX_WEIGHT_BITS}"
            )


def choose_planes(graph: Graph, weight_bits: WeightBits = 1) -> Graph:
    """Makes a `ChipNode` of each `WeightedNode`, or leaves it to the host for want of bits.

    A layer that a dict names is held to its bits, even to one. The others have the default of 1.
    """
    named, default = (weight_bits, 1) if isinstance(weight_bits, Mapping) else ({}, weight_bits)
    _check_names(graph, named)
    nodes: list[Node] = []
    refusals = dict(graph.refusals)
    for node in graph.nodes:
        if not isinstance(node, WeightedNode):
            nodes.append(node)
            continue
        bits, declared = int(named.get(node.name, default)), graph.declared.get(node.node.input[1])
        if node.name in named and declared and declared.bits > bits:
            declared = None
        planes = _planes(node, bits, declared, may_round=bits > 1 or node.name in named)
        if isinstance(planes, Refusal):
            refusals[node.output] = planes
            nodes.append(node.node)
        else:
            nodes.append(ChipNode(node.node, node.weights, node.gain, node.offset, planes=planes))
    return replace(graph, nodes=tuple(nodes), refusals=refusals)


def _check_names(graph: Graph, named: Mapping[str, int]) -> None:
    known = [node.name for node in graph.nodes if isinstance(node, WeightedNode)]
    on_host = {node_name(node): graph.refusal(node).reason for node in graph.host_nodes}
    for name in named:
        if name in known:
            continue
        if name in on_host:
            raise ValueError(
                f"weight_bits names {name!r}, which stays on the host: {on_host[name]}"
            )
        raise ValueError(
            f"weight_bits names {name!r}, which is no layer of the model; its layers are "
            + (", ".join(map(repr, known)) or "all on the host")
        )


def _planes(
    layer: WeightedNode, most_bits: int, declared: Declared | None, may_round: bool
) -> Planes | Refusal:
    rows = layer.weights.reshape(len(layer.weights), -1)
    # A declared width is binding if it is QONNX's, or if it is within the bits that were asked for.
    binding, least_bits = 0, 1
    if declared and declared.by_qonnx:
        binding, least_bits = declared.bits, min(declared.bits, _FLOAT_BITS)
    elif declared and declared.bits <= most_bits:
        binding = declared.bits
    alpha, fault = plus_minus_alpha(rows)
    if not fault:
        return alpha.planes((layer.weights >= 0).astype(np.uint8), layer.groups, least_bits)
    steps: Steps | None = None
    if binding or most_bits > 1:
        steps = exact_steps(rows, min(binding or most_bits, _SEARCHED_BITS), least_bits)
    if binding and not steps:  # as when a quantiser's scale varies within an output channel
        steps = exact_steps(rows, _SEARCHED_BITS) or even_steps(rows, _FLOAT_BITS)
    if steps:
        nearest = np.clip(np.rint(steps.places(rows)), 0, steps.top[:, None])
        return steps.planes(nearest.reshape(layer.weights.shape), layer.groups, least_bits)
    if may_round:
        return rounded_planes(layer.weights, layer.groups, most_bits)
    sources = (exact_steps(rows, MAX_WEIGHT_BITS), declared)
    widths = [max(2, source.bits) for source in sources if source]
    bits = min([*widths, MAX_WEIGHT_BITS])
    result = "exactly" if bits in widths else "with rounded weights"
    return Refusal(f"{fault}; --weight-bits {bits} runs it on the chip, {result}", bits)


def require_chip(graph: Graph) -> Graph:
    """Refuses a model that has nothing for the chip."""
    if graph.chip_nodes:
        return graph
    examples: dict[str, str] = {}
    for node in graph.host_layers:
        examples.setdefault(node.op_type, f"{node_name(node)}: {graph.refusal(node).reason}")
    causes = "; ".join(examples.values()) or "it has no convolution or matrix product"
    advice = "It takes Conv, Gemm and MatMul whose weights are constant floats"
    if needs := [r.weight_bits for r in graph.refusals.values() if r.weight_bits]:
        advice = (
            f"Give --weight-bits {max(needs)}, or weight_bits={max(needs)} in Python; the "
            "default is for weights of ±α, as yodann.nn.BinaryConv2d and BinaryLinear have"
        )
    raise ValueError(f"no layer of the model can run on the chip ({causes}). {advice}")
