"""The types of the integers and small floats that a graph's dequantisers take."""

import numpy as np
import onnx
from onnx import helper

from yodann.network.graph import Graph
from yodann.network.graph.nodes import attributes

_FIXED = {
    "DynamicQuantizeLinear": onnx.TensorProto.UINT8,
    "ConvInteger": onnx.TensorProto.INT32,
    "MatMulInteger": onnx.TensorProto.INT32,
}
# The input whose type the output has, where it is not the first.
_LIKE_INPUT = {"QuantizeLinear": 2, "QLinearConv": 7, "QLinearMatMul": 7, "CastLike": 1, "Where": 1}


def element_types(graph: Graph) -> dict[str, int]:
    """ONNX's number for each value's type, or 0.

    ONNX's own inference stops at QONNX's operators. This holds only for the operators that make and
    move quantised values.
    """
    types: dict[str, int] = {graph.input.name: helper.np_dtype_to_tensor_dtype(graph.input.dtype)}
    for name, value in graph.constants.items():
        if isinstance(value, np.ndarray):
            types[name] = helper.np_dtype_to_tensor_dtype(value.dtype)
    for node in graph.host_nodes:
        options, place = attributes(node), _LIKE_INPUT.get(node.op_type, 0)
        stated = options.get("to") or options.get("output_dtype") or _FIXED.get(node.op_type)
        if "value" in options and isinstance(options["value"], onnx.TensorProto):
            stated = options["value"].data_type
        like = types.get(node.input[place], 0) if place < len(node.input) else 0
        default = onnx.TensorProto.UINT8 if node.op_type == "QuantizeLinear" else 0
        for name in filter(None, node.output):
            types.setdefault(name, stated or like or default)
        if node.op_type == "DequantizeLinear" and types.get(node.input[-1]) and node.input[2:]:
            types[node.input[0]] = types[node.input[2]]  # a zero point has the input's type
    return types
