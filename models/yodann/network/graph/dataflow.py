"""A network as nodes in order, with what the passes have found out about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx

from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.graph.declaration import Declared
from yodann.network.graph.layout import Layout
from yodann.network.graph.nodes import first_output, is_layer, node_name, reads

Values = dict[str, Any]  # arrays, or lists of them, by their names in the graph
Node = onnx.NodeProto | WeightedNode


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


@dataclass(frozen=True)
class Refusal:
    """Why a node stays on the host."""

    reason: str
    weight_bits: int | None = None  # that would put it on the chip


@dataclass(frozen=True, eq=False)
class Graph:
    """A pass returns a changed copy, and leaves the graph that it was given as it is."""

    input: Input
    nodes: tuple[Node, ...]
    outputs: tuple[str, ...]
    constants: Mapping[str, Any]
    opsets: tuple[onnx.OperatorSetIdProto, ...]
    declared: Mapping[str, Declared] = field(default_factory=dict)  # by the value's name
    refusals: Mapping[str, Refusal] = field(default_factory=dict)  # by the node's first output
    layout: Layout | None = None

    @property
    def host_nodes(self) -> list[onnx.NodeProto]:
        return [node for node in self.nodes if isinstance(node, onnx.NodeProto)]

    @property
    def chip_nodes(self) -> list[ChipNode]:
        return [node for node in self.nodes if isinstance(node, ChipNode)]

    @property
    def host_layers(self) -> list[onnx.NodeProto]:
        """The convolutions and matrix products that stay on the host."""
        return list(filter(is_layer, self.host_nodes))

    def refusal(self, node: onnx.NodeProto) -> Refusal:
        return self.refusals[first_output(node)]

    def only_reader(self, name: str) -> Node | None:
        """The node that reads a value, if nothing else does."""
        readers = [node for node in self.nodes if name in inputs_of(node)]
        return readers[0] if len(readers) == 1 and name not in self.outputs else None

    def __str__(self) -> str:
        batch = f", in batches of {self.input.batch}" if self.input.batch else ""
        lines = [f"input {self.input.name}: {self.input.dtype} {self.input}{batch}"]
        for node in self.nodes:
            line = str(node) if isinstance(node, WeightedNode) else self._describe(node)
            made = [self.declared[name] for name in outputs_of(node) if name in self.declared]
            lines.append(f"{line}; {made[0]}" if made else line)
        for index, name in enumerate(self.outputs):
            place = self.layout and self.layout.places[index]
            axis = f", with the batch on axis {place.axis}" if place else ""
            lines.append(f"output {name}{axis}")
        return "\n".join(lines)

    def _describe(self, node: onnx.NodeProto) -> str:
        line = f"{', '.join(node.output)} = {node.op_type}({', '.join(node.input)})"
        if is_layer(node) and first_output(node) in self.refusals:
            return f"{line}; {node_name(node)} is on the host: {self.refusal(node).reason}"
        return line


def inputs_of(node: Node) -> set[str]:
    return {node.input} if isinstance(node, WeightedNode) else reads(node)


def outputs_of(node: Node) -> list[str]:
    return [node.output] if isinstance(node, WeightedNode) else list(node.output)
