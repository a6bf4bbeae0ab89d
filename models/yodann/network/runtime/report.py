"""What a run of a network did, layer by layer, and whether its outputs are far off."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx

from yodann.chip import Chip
from yodann.cycles import operator_use
from yodann.network.graph import Graph
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import node_name
from yodann.network.runtime.calls import Usage
from yodann.network.runtime.deviation import Deviation

FAR_OFF = 0.05


@dataclass
class LayerReport:
    node: ChipNode
    usage: Usage = field(default_factory=Usage)
    deviation: Deviation = field(default_factory=Deviation)

    def to_json(self, chip: Chip) -> dict[str, Any]:
        node, usage = self.node, self.usage
        return {
            "name": node.name,
            "op": node.node.op_type,
            "on": "chip",
            "cycles": usage.cycles,
            "weight_bits": node.planes.bits,
            "weights_rounded": node.planes.rounded,
            "mode": node.mode,
            "predicted_cycles": usage.cost.cycles,
            "estimated_microjoules": usage.microjoules,
            "operator_use": operator_use(usage.products, usage.cost.cycles, chip),
            "error": self.deviation.worst,
            "input_exponent": usage.input_exponent or 0,
            "saturations": dict(usage.saturations),
            "folded": [node_name(follower) for follower in node.folded],
        }

    @property
    def cause(self) -> str:
        """The cause of an error that begins here, as the end of a sentence."""
        if clamped := sum(self.usage.saturations.values()):
            return f"clamped {clamped:,} values; calibrate on inputs as large as these"
        if self.node.planes.rounded:
            bits = self.node.planes.bits
            return f"has its weights rounded to {bits} bit{'s' if bits > 1 else ''}"
        if self.node.scaling:
            return (
                "rounded its inputs coarsely or its results, as paper mode does; use exact mode, "
                "or calibrate on inputs of this size"
            )
        return "rounds its inputs to twelve bits"


def host_row(graph: Graph, node: onnx.NodeProto) -> dict[str, Any]:
    return {
        "name": node_name(node),
        "op": node.op_type,
        "on": "host",
        "cycles": 0,
        "weight_bits": None,
        "reason": graph.refusal(node).reason,
    }


@dataclass(frozen=True)
class Finding:
    """What one layer did to a group of inputs."""

    layer: LayerReport
    errors: Floats  # of its output, for each input
    inherited: Floats  # the same of its input
    rounded: bool


@dataclass
class Alarm:
    """Counts the inputs whose outputs are far off, and remembers where the worst one went wrong."""

    random: bool  # whether the model draws random numbers
    inputs: int = 0
    far_off: int = 0
    worst: float = 0.0
    _worst_input: int = 0
    _source: Finding | None = None

    def observe(self, errors: Floats, findings: list[Finding]) -> None:
        """Takes the errors of the next inputs' outputs, and what each layer did to those inputs."""
        index = int(errors.argmax())
        if errors[index] > self.worst:
            self.worst, self._worst_input = float(errors[index]), self.inputs + index
            self._source = _source(findings, index)
        self.far_off += int(np.count_nonzero(errors > FAR_OFF))
        self.inputs += len(errors)

    @property
    def warning(self) -> str | None:
        if not (self.far_off and self._source):
            return None
        if self.random:
            return (
                "the model draws random numbers, so its outputs cannot be held to the float model's"
            )
        cause = self._source.layer.cause
        if not self._source.rounded:
            cause = "is exact, but the float model rounds, and a later step magnifies that"
        name = self._source.layer.node.name
        return far_off_message(
            self.far_off, self.inputs, self._worst_input, self.worst, name, cause
        )


def far_off_message(
    count: int, inputs: int, worst: int, error: float, layer: str, cause: str
) -> str:
    return (
        f"{count:,} of {inputs:,} inputs gave outputs over {FAR_OFF:.0%} off the float model's, "
        f"and input {worst} is {error:.0%} off. The error begins at layer {layer}, which {cause}"
    )


def _source(findings: list[Finding], index: int) -> Finding:
    """The first layer that is far off for an input, unless it only passes an error on.

    That happens after a sign or a quantiser, which turns a small error into a whole step. Then, or
    if no layer is far off, it is the one that adds most of those that round.
    """
    errors = np.array([finding.errors[index] for finding in findings])
    far_off = np.flatnonzero(errors > FAR_OFF)
    first = int(far_off[0]) if len(far_off) else len(findings)
    if len(far_off) and findings[first].rounded and findings[first].inherited[index] <= FAR_OFF:
        return findings[first]
    added = np.diff(errors, prepend=0)
    place = max(range(max(first, 1)), key=lambda i: (findings[i].rounded, added[i]))
    return findings[place]
