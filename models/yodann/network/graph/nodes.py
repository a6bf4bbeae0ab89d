"""What an ONNX node says of itself."""

import re
from collections.abc import Iterator
from typing import Any

import onnx
from onnx import helper

_MULTIPLYING = re.compile("Conv|Gemm|MatMul|Einsum|LSTM|GRU|RNN|Attention|^Linear(Class|Regr)")
_RANDOM = ("Random", "Bernoulli", "Multinomial")


def attributes(node: onnx.NodeProto) -> dict[str, Any]:
    return {item.name: helper.get_attribute_value(item) for item in node.attribute}


def node_name(node: onnx.NodeProto) -> str:
    return str(node.name or first_output(node))


def first_output(node: onnx.NodeProto) -> str:
    """A name that no other node has. An optional output that is left out has none."""
    return str(next(filter(None, node.output), ""))


def is_standard(node: onnx.NodeProto) -> bool:
    return node.domain in ("", "ai.onnx")


def subgraphs(node: onnx.NodeProto) -> Iterator[onnx.GraphProto]:
    return (attribute.g for attribute in node.attribute if attribute.HasField("g"))


def reads(node: onnx.NodeProto) -> set[str]:
    """The values that a node needs, with those that the bodies of an If or a Loop reach for."""
    names = set(filter(None, node.input))
    for graph in subgraphs(node):
        own = {value.name for value in (*graph.input, *graph.initializer)}
        own.update(name for inner in graph.node for name in inner.output)
        used = {output.name for output in graph.output}.union(*map(reads, graph.node))
        names |= used - own
    return names


def is_layer(node: onnx.NodeProto) -> bool:
    """Whether it is, or holds, a convolution or matrix product of any kind."""
    inner = (inside for body in subgraphs(node) for inside in body.node)
    return bool(_MULTIPLYING.search(node.op_type)) or any(map(is_layer, inner))


def is_random(node: onnx.NodeProto) -> bool:
    return bool(node.op_type.startswith(_RANDOM))
