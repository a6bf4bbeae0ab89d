"""An ONNX graph with its constants folded: what is left depends on the input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from yodann.network.graph.nodes import node_name, reads
from yodann.network.graph.quantisers import check_operators, is_qonnx
from yodann.network.passes.declared import annotated, declarations
from yodann.network.runtime.host import HostStep, Values

_RANDOM = ("Random", "Bernoulli", "Multinomial")


@dataclass(frozen=True)
class Input:
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int | None, ...] | None  # None for what the model leaves open

    @property
    def batch(self) -> int | None:
        """How many images the model takes at a time, if it insists."""
        return self.shape[0] if self.shape else None

    def __str__(self) -> str:
        sizes = ["N", *(str(size or "any") for size in (self.shape or ())[1:])]
        return f"({', '.join(sizes)})"


class Graph:
    def __init__(self, model: onnx.ModelProto) -> None:
        graph = model.graph
        self.opsets = list(model.opset_import)
        self.outputs = [output.name for output in graph.output]
        try:
            self.constants: Values = {t.name: numpy_helper.to_array(t) for t in graph.initializer}
            self.constants |= {t.values.name: _dense(t) for t in graph.sparse_initializer}
        except (ValueError, TypeError, IndexError) as error:
            raise ValueError(f"the model's weights are damaged: {error}") from None
        self.input = _only_input([i for i in graph.input if i.name not in self.constants])
        check_operators(graph.node)
        nodes = _in_order(_with_plain_casts(graph))
        self.nodes = _dequantising_early(self._fold_constants(nodes))
        varying = {self.input.name}.union(*(node.output for node in self.nodes))
        self.declared = declarations(nodes, self.constants, varying, annotated(graph))
        wanted = set().union(*map(reads, self.nodes))
        self.constants = {name: value for name, value in self.constants.items() if name in wanted}

    def _fold_constants(self, nodes: list[onnx.NodeProto]) -> list[onnx.NodeProto]:
        """Works out, for one, the weights that a graph writes as sign(w) * alpha."""
        fixed, varying = set(self.constants), {self.input.name}
        folded: list[onnx.NodeProto] = []
        rest: list[onnx.NodeProto] = []
        for node in nodes:
            needs = reads(node)
            if missing := needs - fixed - varying:
                raise ValueError(
                    f"node {node_name(node)!r} reads {min(missing)!r}, "
                    "which nothing makes before it"
                )
            constant = needs <= fixed and not node.op_type.startswith(_RANDOM)
            (fixed if constant else varying).update(node.output)
            (folded if constant else rest).append(node)
        if missing := set(self.outputs) - varying:
            raise ValueError(f"the model's output {min(missing)!r} does not depend on its input")
        settings = (node.input[1:] for node in folded if is_qonnx(node))
        wanted = set().union(*map(reads, rest), *settings)
        HostStep(folded, wanted, self.constants, self.opsets).run(self.constants)
        return rest

    def reaches_quantiser(self, name: str) -> bool:
        """Whether a QONNX node depends on a value."""
        reached = {name}
        for node in self.nodes:
            if reads(node) & reached:
                if is_qonnx(node):
                    return True
                reached.update(node.output)
        return False

    def only_reader(self, name: str) -> onnx.NodeProto | None:
        """The node that reads a value, if nothing else does."""
        readers = [node for node in self.nodes if name in reads(node)]
        return readers[0] if len(readers) == 1 and name not in self.outputs else None


def _dense(tensor: onnx.SparseTensorProto) -> NDArray[Any]:
    values, indices = map(numpy_helper.to_array, (tensor.values, tensor.indices))
    dense = np.zeros(tensor.dims, values.dtype)
    dense.flat[indices if indices.ndim == 1 else np.ravel_multi_index(indices.T, dense.shape)] = (
        values
    )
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


def _dequantising_early(nodes: list[onnx.NodeProto]) -> list[onnx.NodeProto]:
    """No layer may come between a quantiser and its dequantiser: NumPy cannot hold their int4."""
    made_at: dict[str, int] = {}
    places: list[int] = []
    for place, node in enumerate(nodes):
        made_at |= dict.fromkeys(node.output, place)
        sources = [made_at[name] for name in node.input if name in made_at]
        early = node.op_type == "DequantizeLinear" and sources
        places.append(max(places[source] for source in sources) if early else place)
    return [nodes[index] for index in np.argsort(places, kind="stable")]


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
