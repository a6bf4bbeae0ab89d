"""Turns an ONNX model into a graph of standard and QONNX nodes, each after those that it reads."""

import re
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from yodann.network.frontend.channels_last import with_channels_first
from yodann.network.graph import Graph, Input
from yodann.network.graph.declaration import Declared
from yodann.network.graph.nodes import reads
from yodann.network.graph.quantisers import check_operators

_NAMED_BITS = {"BINARY": 1, "BIPOLAR": 1, "TERNARY": 2}


def read_model(model: onnx.ModelProto) -> Graph:
    graph = model.graph
    try:
        constants = {t.name: numpy_helper.to_array(t) for t in graph.initializer}
        constants |= {t.values.name: _dense(t) for t in graph.sparse_initializer}
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(f"the model's weights are damaged: {error}") from None
    only_input = _only_input([value for value in graph.input if value.name not in constants])
    nodes = [part for node in _with_plain_casts(graph) for part in with_channels_first(node)]
    check_operators(nodes)
    return Graph(
        only_input,
        tuple(_in_order(nodes)),
        tuple(output.name for output in graph.output),
        constants,
        tuple(model.opset_import),
        _annotated(graph),
    )


def _dense(tensor: onnx.SparseTensorProto) -> NDArray[Any]:
    values, indices = map(numpy_helper.to_array, (tensor.values, tensor.indices))
    dense = np.zeros(tensor.dims, values.dtype)
    if indices.ndim != 1:  # a row of coordinates for each value
        indices = np.asarray(np.ravel_multi_index(indices.T, dense.shape))
    dense.flat[indices] = values
    return dense


def _in_order(nodes: list[onnx.NodeProto]) -> list[onnx.NodeProto]:
    """Each node after those that it reads. ONNX demands that of a file; ONNX Runtime does not."""
    unmade = {name for node in nodes for name in node.output}
    ordered: list[onnx.NodeProto] = []
    while nodes:
        waiting = []
        for node in nodes:
            if reads(node) & unmade:
                waiting.append(node)
            else:
                ordered.append(node)
                unmade.difference_update(node.output)
        if len(waiting) == len(nodes):
            break
        nodes = waiting
    return ordered + nodes


def _with_plain_casts(graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    """Torch casts a constant to the type of an activation, which would seem to make it vary."""
    types = {v.name: v.type.tensor_type.elem_type for v in (*graph.input, *graph.value_info)}
    return [
        helper.make_node("Cast", node.input[:1], node.output, node.name, to=types[node.input[1]])
        if node.op_type == "CastLike" and types.get(node.input[-1])
        else node
        for node in graph.node
    ]


def _only_input(inputs: list[onnx.ValueInfoProto]) -> Input:
    if len(inputs) != 1:
        names = ", ".join(value.name for value in inputs)
        raise ValueError(f"the model has {len(inputs)} inputs ({names}); it must have one")
    tensor = inputs[0].type.tensor_type
    if not tensor.elem_type:
        raise ValueError(f"the model's input {inputs[0].name!r} is not a tensor")
    dtype = helper.tensor_dtype_to_np_dtype(tensor.elem_type)
    if not (np.issubdtype(dtype, np.number) or dtype.kind == "b") or dtype.kind == "c":
        kind = onnx.TensorProto.DataType.Name(tensor.elem_type).lower()
        raise ValueError(f"the model's input {inputs[0].name!r} is {kind}, which is not supported")
    sizes = tuple(size.dim_value if size.dim_value > 0 else None for size in tensor.shape.dim)
    return Input(inputs[0].name, dtype, sizes or None)


def _annotated(graph: onnx.GraphProto) -> dict[str, Declared]:
    """The weights that FINN stores as integers, with a note of their type for a quantiser."""
    stored, found = {tensor.name for tensor in graph.initializer}, {}
    for note in graph.quantization_annotation:
        if note.tensor_name not in stored:
            continue
        kinds = [e.value for e in note.quant_parameter_tensor_names if e.key == "finn_datatype"]
        for kind in kinds:
            integer = re.fullmatch(r"U?INT([1-9]\d?)", kind)
            bits = int(integer[1]) if integer else _NAMED_BITS.get(kind)
            if bits:
                found[note.tensor_name] = Declared(bits, True)
    return found
