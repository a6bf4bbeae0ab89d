"""Rewrites QONNX's channels-last operators as the standard ones, between transposes."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from yodann.network.graph.nodes import attributes, first_output, node_name

_DOMAINS = ("qonnx.custom_op.channels_last", "finn.custom_op.channels_last")
_TRANSPOSED_INPUTS = {"Conv": 2, "MaxPool": 1}  # a convolution's weights are channels-last too
_OPERATORS = (*_TRANSPOSED_INPUTS, "BatchNormalization")


def with_channels_first(node: onnx.NodeProto) -> list[onnx.NodeProto]:
    """The nodes that take a node's place. Any other node stays as it is."""
    if node.domain not in _DOMAINS or node.op_type not in _OPERATORS:
        return [node]
    what = f"node {node_name(node)!r} is {node.domain}.{node.op_type}"
    if len(node.input) < _TRANSPOSED_INPUTS.get(node.op_type, 5) or len(node.output) != 1:
        raise ValueError(f"{what}, and lacks an input or has more than one output")
    plain = onnx.NodeProto()
    plain.CopyFrom(node)
    plain.domain, plain.name = "", node_name(node)
    plain.output[0] = _inner(node, "output")
    if node.op_type == "BatchNormalization":
        return _on_rows(node, plain)
    axes = len(attributes(node).get("kernel_shape", ()))
    if not axes:
        raise ValueError(f"{what}, and has no kernel_shape, which that operator needs")
    before = []
    for index in range(_TRANSPOSED_INPUTS[node.op_type]):
        plain.input[index] = _inner(node, f"input {index}")
        to_first = [0, axes + 1, *range(1, axes + 1)]
        before.append(
            helper.make_node("Transpose", [node.input[index]], [plain.input[index]], perm=to_first)
        )
    to_last = [0, *range(2, axes + 2), 1]
    return [*before, plain, helper.make_node("Transpose", plain.output, node.output, perm=to_last)]


def _on_rows(node: onnx.NodeProto, plain: onnx.NodeProto) -> list[onnx.NodeProto]:
    """A batch normalisation does not state its input's rank, so it gets one row for each pixel."""
    rest, channels, matrix, shape, rows = (
        _inner(node, name) for name in ("rest", "channels", "matrix", "shape", "rows")
    )
    plain.input[0] = rows
    minus_one = numpy_helper.from_array(np.array([-1], np.int64))
    return [
        helper.make_node("Constant", [], [rest], value=minus_one),
        helper.make_node("Shape", [node.input[1]], [channels]),
        helper.make_node("Concat", [rest, channels], [matrix], axis=0),
        helper.make_node("Shape", [node.input[0]], [shape]),
        helper.make_node("Reshape", [node.input[0], matrix], [rows]),
        plain,
        helper.make_node("Reshape", [plain.output[0], shape], node.output),
    ]


def _inner(node: onnx.NodeProto, name: str) -> str:
    return f"{first_output(node)} (channels first: {name})"
