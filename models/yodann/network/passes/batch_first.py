"""Finds, with no trial runs, the values in which each input plainly has its own part of axis 0."""

import numpy as np
import onnx

from yodann.network.graph import Graph, Node
from yodann.network.graph.chip_node import WeightedNode
from yodann.network.graph.dataflow import outputs_of
from yodann.network.graph.nodes import attributes, is_standard
from yodann.network.graph.quantisers import is_qonnx

_ELEMENTWISE = (
    "Abs Add BipolarQuant Cast Ceil Celu Clip Div Elu Erf Exp Floor Gelu HardSigmoid HardSwish "
    "Identity IntQuant LeakyRelu Log Max Min Mish Mul Neg Pow PRelu Quant Reciprocal Relu Round "
    "Selu Sigmoid Sign Softplus Softsign Sqrt Sub Sum Tanh Trunc"
).split()
_ON_IMAGES = (  # whose other inputs are settings
    "AveragePool BatchNormalization Conv ConvTranspose DepthToSpace GlobalAveragePool "
    "GlobalMaxPool InstanceNormalization LRN MaxPool SpaceToDepth"
).split()
_ALONG_AN_AXIS = ("Concat", "LogSoftmax", "Softmax")


def batch_first_ranks(graph: Graph, input_rank: int) -> dict[str, int]:
    """The rank of each such value. It leaves out every value of which it is not sure."""
    ranks = {graph.input.name: input_rank} if input_rank > 1 else {}
    for node in graph.nodes:
        outputs = outputs_of(node)
        if len(outputs) == 1 and (rank := _rank(node, graph, ranks)):
            ranks[outputs[0]] = rank
    return ranks


def _rank(node: Node, graph: Graph, ranks: dict[str, int]) -> int | None:
    if isinstance(node, WeightedNode):
        return None if attributes(node.node).get("transA") else ranks.get(node.input)
    varying = [name for name in node.input if name and name not in graph.constants]
    given = {ranks.get(name) for name in varying}
    rank = given.pop() if len(given) == 1 else None
    if not rank or not (is_standard(node) or is_qonnx(node)):
        return None
    if node.op_type == "Flatten":
        return 2 if attributes(node).get("axis", 1) == 1 else None
    shapes = [np.shape(graph.constants[name]) for name in node.input if name in graph.constants]
    return rank if _keeps_axis_0(node, rank, varying == node.input[:1], shapes) else None


def _keeps_axis_0(
    node: onnx.NodeProto, rank: int, only_first: bool, constants: list[tuple[int, ...]]
) -> bool:
    op, options = node.op_type, attributes(node)
    if op in _ELEMENTWISE:
        return all(len(s) < rank or (len(s) == rank and s[0] == 1) for s in constants)
    if op in _ON_IMAGES:
        return only_first
    if op in ("QuantizeLinear", "DequantizeLinear"):
        return only_first and all(shape in ((), (1,)) for shape in constants)
    if op in _ALONG_AN_AXIS:
        return not constants and options.get("axis", 1) % rank != 0
    return op == "Transpose" and options.get("perm", [1])[0] == 0
