"""The nodes of a graph that have constant weights, before and after they are fitted to the chip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import onnx

from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import attributes, node_name
from yodann.network.graph.planes import Planes
from yodann.q29 import Codes


@dataclass(frozen=True, eq=False)
class WeightedNode:
    """output = gain · (weights ⋆ input) + offset, by output channel."""

    node: onnx.NodeProto
    weights: Floats  # O,C,kh,kw or O,C,k for a convolution; O,C for a linear layer
    gain: Floats
    offset: Floats
    folded: tuple[onnx.NodeProto, ...] = ()  # the nodes after it that gain and offset include

    @property
    def name(self) -> str:
        return node_name(self.node)

    @property
    def input(self) -> str:
        return str(self.node.input[0])

    @property
    def output(self) -> str:
        return str((self.node, *self.folded)[-1].output[0])

    @property
    def groups(self) -> int:
        return int(attributes(self.node).get("group", 1))

    @cached_property
    def influence(self) -> Floats:
        """For each input channel, the root mean square of what it adds to an output."""
        kernels = self.weights.reshape(*self.weights.shape[:2], -1)
        squares = np.einsum("oct,oct->oc", kernels, kernels, dtype=float) * self.gain[:, None] ** 2
        by_group = squares.reshape(self.groups, -1, squares.shape[1])
        return np.asarray(np.sqrt(by_group.sum(axis=1) / len(squares)).ravel())

    def __str__(self) -> str:
        operators = " + ".join(node.op_type for node in (self.node, *self.folded))
        return f"{self.output} = {operators}({self.input}); weights {self.weights.shape}"


@dataclass(frozen=True)
class Words:
    """How many words of twelve bits each value of a layer's input takes in exact mode."""

    planned: int = 1
    # If it is set, the inputs decide: they take a second word if one would leave more than this
    # share of them as error.
    tolerance: float | None = None

    def __str__(self) -> str:
        plan = "one word" if self.planned == 1 else "two words"
        return plan if self.tolerance is None else f"{plan}, or as many as the inputs need"


@dataclass(frozen=True, eq=False)
class Scaling:
    """For paper mode: code = input / step · 2^exponent, and output = total · unit."""

    step: float
    exponent: int
    scale: Codes  # this and the next two are by output channel
    bias: Codes
    unit: Floats
    saturates: bool  # whether the host clamps the total of the groups' results to Q2.9


@dataclass(frozen=True, eq=False, kw_only=True)
class ChipNode(WeightedNode):
    """A layer that runs on the chip."""

    planes: Planes
    words: Words = Words()
    mode: str = "exact"
    scaling: Scaling | None = None  # in paper mode, once it has been calibrated

    @property
    def plane_gain(self) -> Floats:
        """The gain for sums in the planes' units."""
        return self.gain * self.planes.unit

    def __str__(self) -> str:
        weights = f"{self.planes.bits}-bit{', rounded' if self.planes.rounded else ''}"
        line = f"{super().__str__()}, {weights}; {self.name} is on the chip in {self.mode} mode"
        if self.scaling:
            return f"{line}; inputs × 2^{self.scaling.exponent}"
        return f"{line}; inputs in {self.words}"
