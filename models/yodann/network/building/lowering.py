"""Turns a graph into steps, one node at a time, and finds where the engine's part ends."""

from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.building import layers
from yodann.network.building.builder import Builder
from yodann.network.building.chains import Affine, constants_of
from yodann.network.building.pointwise import HostOnlyError, chain_of
from yodann.network.building.steps import Step, StepGraph
from yodann.network.building.windows import View
from yodann.network.graph import Graph, Input, Node, Values
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.graph.dataflow import inputs_of, outputs_of
from yodann.network.graph.nodes import (
    attributes,
    is_layer,
    is_random,
    is_standard,
    node_name,
    subgraphs,
)
from yodann.network.graph.quantisers import is_qonnx
from yodann.network.passes.element_types import element_types
from yodann.network.runtime.host import HostStep
from yodann.network.runtime.program import Program

# Operators whose outputs hold only values of their first input.
_MOVING = (
    "DepthToSpace Dropout Expand Flatten Gather Identity Reshape Slice SpaceToDepth Split Squeeze "
    "Tile Transpose Unsqueeze"
).split()
_ARITHMETIC = "Add Div Mul Neg PRelu ReduceMean ReduceSum Sub Sum".split()
_REDUCING = "GlobalAveragePool GlobalMaxPool ReduceMax ReduceMean ReduceSum".split()


def lower_graph(graph: Graph, example: NDArray[Any]) -> StepGraph:
    """`example` is a batch of one. The input lies with its channels on the axis that suits best."""
    # NumPy cannot hold the int4 that a quantiser may give.
    quantised = {node.output[0] for node in graph.host_nodes if node.op_type == "QuantizeLinear"}
    names = {graph.input.name, *(name for node in graph.nodes for name in outputs_of(node))}
    (values,) = Program(graph, names - quantised - {""}).run([example])
    last = example.ndim - 1
    has_transpose = any(node.op_type == "Transpose" for node in graph.host_nodes)
    axes = {min(1, last), last} if has_transpose or last == 2 else {min(1, last)}
    lowered = [_Lowering(graph, values, axis).run() for axis in sorted(axes)]
    return min(lowered, key=lambda steps: sum(step.source.buffer.size for step in steps.steps))


class _Lowering:
    def __init__(self, graph: Graph, values: Values, channel_axis: int) -> None:
        self._graph, self._values, self._types = graph, dict(values), element_types(graph)
        self._constants = dict(graph.constants)  # and the values that depend only on shapes
        self._used = set(graph.outputs).union(*map(inputs_of, graph.nodes))
        self._builder = Builder()
        name = graph.input.name
        self._input = View.new(name, values[name].shape, channel_axis)
        self._views = {name: self._input}
        self._before_zeros: dict[str, tuple[View, layers.Sides]] = {}  # for each padded image

    def run(self) -> StepGraph:
        causes: dict[str, tuple[onnx.NodeProto, str]] = {}  # for each value that the host makes
        left, host_nodes, handed_over = [], [], set(self._graph.outputs)
        for node in _needed(self._graph):
            inherited = [causes[name] for name in sorted(inputs_of(node)) if name in causes]
            cause = inherited[0] if inherited else self._take(node)
            if not cause:
                continue
            if isinstance(node, WeightedNode):
                raise ValueError(_refusal(*cause, f"the engine has layer {node.name!r} after it"))
            causes |= dict.fromkeys(node.output, cause)
            reason = f"it follows {node_name(cause[0])}" if inherited else cause[1]
            host_nodes.append({"name": node_name(node), "op": node.op_type, "reason": reason})
            left.append(node)
            handed_over |= inputs_of(node)

        name, *others = sorted(handed_over & self._views.keys()) or [self._graph.input.name]
        if others:
            names = ", ".join(map(repr, (name, *others)))
            if causes:
                why = f"the host would need several values ({names}), and a program has one output"
                raise ValueError(_refusal(*next(iter(causes.values())), why))
            raise ValueError(f"the model has several outputs ({names}); a program has one")
        output = self._output(name)
        steps = _live(self._builder.steps, output)
        like = self._values.get(name, np.zeros((), np.float32))
        handed = Input(name, like.dtype, output.places.shape)
        rest = replace(self._graph, input=handed, nodes=tuple(left), constants=self._constants)
        return StepGraph(
            self._input, self._graph.input.dtype, output, steps, rest, tuple(host_nodes)
        )

    def _output(self, name: str) -> View:
        """The output, copied if need be so that the host finds it by one stride for each axis."""
        view = self._views[name]
        if view.strides is not None and min(view.strides, default=0) >= 0:
            return view
        self._builder.name = name
        ordered = View.new(name, view.places.shape, view.places.ndim - 1)
        try:
            self._builder.copy(view, ordered)
        except HostOnlyError as reason:
            raise ValueError(f"the engine cannot give the output {name!r}: {reason}") from None
        return ordered

    def _take(self, node: Node) -> tuple[onnx.NodeProto, str] | None:
        """Adds a node's steps. If it cannot, it returns the node and the reason."""
        proto = node.node if isinstance(node, WeightedNode) else node
        self._builder.name = node_name(proto)
        try:
            if isinstance(node, ChipNode):
                self._views[node.output] = self._weighted(node)
            elif self._is_known(proto):
                self._constants |= {name: self._values[name] for name in proto.output if name}
            else:
                with np.errstate(all="ignore"):
                    self._views |= self._unweighted(proto)
        except HostOnlyError as reason:
            if isinstance(node, WeightedNode):
                raise ValueError(f"the engine cannot run layer {node.name!r}: {reason}") from None
            return proto, str(reason)
        return None

    def _is_known(self, node: onnx.NodeProto) -> bool:
        is_fixed = inputs_of(node) <= self._constants.keys() and not is_random(node)
        return is_fixed or node.op_type in ("Shape", "Size")

    def _weighted(self, layer: ChipNode) -> View:
        if layer.input not in self._views:
            raise HostOnlyError("its input does not depend on the model's")
        if layer.node.op_type == "Conv" and layer.input in self._before_zeros:
            return layers.weighted(self._builder, layer, *self._before_zeros[layer.input])
        return layers.weighted(self._builder, layer, self._views[layer.input])

    def _unweighted(self, node: onnx.NodeProto) -> dict[str, View]:
        op, options = node.op_type, attributes(node)
        if is_layer(node):
            raise HostOnlyError(self._graph.refusal(node).reason)
        if not (is_standard(node) or is_qonnx(node)) or is_random(node) or any(subgraphs(node)):
            raise HostOnlyError(f"the engine has no {'.'.join(filter(None, (node.domain, op)))}")
        views = [self._views[name] for name in node.input if name in self._views]
        if op != "Split" and self._used.intersection(node.output[1:]):
            raise HostOnlyError("the engine gives only its first output")
        if op in _ARITHMETIC:
            dtype = self._values[node.output[0]].dtype
            if dtype.kind != "f":
                raise HostOnlyError(f"it works on {dtype}, which wraps and rounds in its own way")
        is_nearest = op in ("Resize", "Upsample") and options.get("mode", b"nearest") == b"nearest"
        if (op in _MOVING or is_nearest) and not options.get("extrapolation_value"):
            return self._moved(node)
        if op == "Concat" or len(views) > 1:
            return {node.output[0]: self._joined(node, views)}
        return {node.output[0]: self._of_one(node, views[0])}

    def _moved(self, node: onnx.NodeProto) -> dict[str, View]:
        """Finds where a node moves each value to, by running the node on the values' places."""
        if not all(name in self._constants for name in node.input[1:] if name):
            raise HostOnlyError("where it takes its values from depends on the input")
        if node.op_type == "Dropout":
            return {node.output[0]: self._views[node.input[0]]}
        x, outputs = self._views[node.input[0]], set(filter(None, node.output))
        moved = {node.input[0]: x.places.astype(np.float32 if x.buffer.size < 2**24 else float)}
        HostStep([node], outputs, self._constants, self._graph.opsets).run(moved)
        if not all(moved[name].size and moved[name].ndim for name in outputs):
            raise HostOnlyError("its output is empty, or has no axis")
        return {name: View(x.buffer, moved[name].astype(np.int64)) for name in outputs}

    def _joined(self, node: onnx.NodeProto, views: list[View]) -> View:
        op, builder = node.op_type, self._builder
        if op not in ("Concat", "Add", "Sub", "Sum") or not is_standard(node):
            raise HostOnlyError(f"the engine has no {op} of values that both depend on the input")
        if len(views) < len(node.input):
            raise HostOnlyError("one of its parts is a constant")
        if op == "Concat":
            return layers.concatenation(builder, views, attributes(node)["axis"])
        if op == "Sub":
            return builder.pointwise(views[1], (Affine(-1.0),), added=views[0])
        # The pass that makes the latest operand can add the others on its way out.
        made = {step.destination.buffer: number for number, step in enumerate(builder.steps)}
        total, *others = sorted(views, key=lambda view: -made.get(view.buffer, -1))
        for other in others:
            total = builder.pointwise(total, (), added=other)
        return total

    def _of_one(self, node: onnx.NodeProto, x: View) -> View:
        """A node with one operand that depends on the input."""
        op, options, builder = node.op_type, attributes(node), self._builder
        given = [self._constants.get(name) for name in node.input]
        second = given[1] if len(given) > 1 else None
        output = node.output[0]
        if given[0] is None:
            if op in ("MaxPool", "AveragePool"):
                return layers.pool(builder, node, x, self._values[output].shape)
            if op in _REDUCING:
                axes = options.get("axes", [] if second is None else second.tolist())
                if not axes and options.get("noop_with_empty_axes"):
                    return x
                axes = axes or range(2 if op.startswith("Global") else 0, x.places.ndim)
                return layers.reduction(builder, op, x, axes, self._values[output].shape or (1,))
            if op == "Pad":
                return self._padded(node, x, given)
            if op in ("LeakyRelu", "PRelu"):
                slope = options.get("alpha", 0.01) if second is None else second
                return layers.leaky_relu(builder, x, slope)
        chain = chain_of(node, given, x.places.shape, self._types.get(output, 0))
        lines = tuple(link for link in chain if isinstance(link, Affine))
        if not all(np.isfinite(constant).all() for constant in constants_of(lines)):
            raise HostOnlyError("it multiplies by, or adds, NaN or infinity")
        return builder.pointwise(x, chain) if chain else x

    def _padded(self, node: onnx.NodeProto, x: View, given: list[Any]) -> View:
        options = attributes(node)
        _, pads, value, axes, *_ = [*given, None, None, None]  # the last three are optional
        sides = np.zeros((x.places.ndim, 2), int)
        padded_axes = slice(None) if axes is None else axes
        sides[padded_axes] = np.reshape(options.get("pads", pads), (2, -1)).T
        value = float(options.get("value", 0) if value is None else value.item())
        if not np.isfinite(value):
            raise HostOnlyError(f"it pads with {value}")
        mode, pairs = options.get("mode", b"constant").decode(), list(map(tuple, sides.tolist()))
        adds_zeros = mode == "constant" and value == 0 and sides.min() >= 0
        if adds_zeros and len(sides) == 4 and not sides[:2].any():  # a convolution can add those
            self._before_zeros[node.output[0]] = x, pairs[2:]
        return layers.padding(self._builder, x, pairs, mode, value) if sides.any() else x


def _refusal(node: onnx.NodeProto, reason: str, why: str) -> str:
    return (
        f"the engine cannot run node {node_name(node)!r} ({node.op_type}): {reason}. It cannot be "
        f"left to the host, since {why}"
    )


def _needed(graph: Graph) -> list[Node]:
    """The nodes that an output depends on."""
    wanted = set(graph.outputs)
    nodes: list[Node] = []
    for node in reversed(graph.nodes):
        if wanted.intersection(outputs_of(node)):
            wanted |= inputs_of(node)
            nodes.append(node)
    return nodes[::-1]


def _live(steps: list[Step], output: View) -> tuple[Step, ...]:
    """The steps that the output depends on."""
    wanted, live = {output.buffer}, []
    for step in reversed(steps):
        if step.destination.buffer in wanted:
            wanted.update(step.reads)
            live.append(step)
    return tuple(reversed(live))
