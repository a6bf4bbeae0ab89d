"""What a build did to each layer, and how far its integers are from the float model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.building.execution import (
    Memory,
    batches,
    integer_memory,
    run_in_floats,
    run_in_integers,
)
from yodann.network.building.scales import input_quantiser
from yodann.network.building.steps import Convolution, Step, StepGraph
from yodann.network.graph import Graph
from yodann.network.graph.lattice import Floats
from yodann.network.runtime.deviation import Deviation, plain_errors
from yodann.network.runtime.program import Program
from yodann.network.runtime.report import FAR_OFF, far_off_message

Figures = dict[str, Any]

_INPUT_NOISE = 2.0**-8  # of a step: more than single precision moves an integer of twelve bits


@dataclass
class _Row:
    """The steps that one of the model's nodes begins."""

    steps: list[Step]
    errors: Floats  # of its last step's buffer, for each input
    clamped: int = 0

    @property
    def losses(self) -> list[str]:
        """How its results differ from the model's for the same input, as ends of sentences."""
        losses = [
            f"has its weights rounded to {planes.bits} bit{'s' if planes.bits > 1 else ''}"
            for step in self.steps
            if isinstance(step.operation, Convolution) and (planes := step.operation.planes).rounded
        ]
        losses += [step.arithmetic.loss for step in self.steps if step.arithmetic]
        return list(dict.fromkeys(filter(None, losses)))

    def to_json(self, graph: StepGraph) -> Figures:
        layers = [s.operation for s in self.steps if isinstance(s.operation, Convolution)]
        arithmetic = [step.arithmetic for step in self.steps if step.arithmetic]
        return {
            "name": self.steps[0].name,
            "weight_bits": layers[0].planes.bits if layers else None,
            "scale": graph.codings[self.steps[-1].destination.buffer].scale,
            "error": float(self.errors.max()),
            "clamped": self.clamped,
            "open_edges": sum(part.open_edges for part in arithmetic),
            "wrong_edges": sum(part.wrong_edges for part in arithmetic),
            "losses": self.losses,
        }


def judge(model: Graph, graph: StepGraph, inputs: NDArray[Any]) -> Figures:
    """Runs the inputs in integers. The output is held to the model itself, and not to the steps."""
    rows: dict[str, _Row] = {}
    for step in graph.steps:
        rows.setdefault(step.name, _Row([], np.zeros(len(inputs)))).steps.append(step)
    program, deviation = Program(model, [graph.rest.input.name], as_written=True), Deviation()
    errors, scale = np.zeros(len(inputs)), graph.codings[graph.input.buffer].scale
    is_rounded, some = False, slice(0, 0)
    for batch in batches(graph, inputs):
        some = slice(some.stop, some.stop + len(batch))
        memory, _ = integer_memory(graph, batch)
        floats = Memory(graph, batch.astype(np.float32))
        is_rounded |= bool((np.abs(batch / scale - np.rint(batch / scale)) > _INPUT_NOISE).any())
        for actual, ideal in zip(run_in_integers(memory), run_in_floats(floats), strict=True):
            row, buffer = rows[actual.step.name], actual.step.destination.buffer
            row.clamped += actual.clamped
            values = memory[buffer] * graph.codings[buffer].scale
            row.errors[some] = plain_errors(
                values, floats[ideal.step.destination.buffer], len(batch)
            )
        runs = program.run([np.array(x[None], model.input.dtype) for x in batch])
        wanted = np.array([run[graph.rest.input.name].ravel() for run in runs], float)
        outputs = memory.rows(graph.output) * graph.codings[graph.output.buffer].scale
        of_layers = np.max([row.errors[some] for row in rows.values()], axis=0)
        errors[some] = deviation.of_output(outputs, wanted, of_layers)

    is_rounded = is_rounded and not input_quantiser(graph)
    layers = [row.to_json(graph) for row in rows.values()]
    warnings = [
        f"layer {layer['name']} cannot match its quantiser: at {layer['wrong_edges']:,} edges "
        "between two steps, the engine gives another integer than the model"
        for layer in layers
        if layer["wrong_edges"]
    ]
    if count := int(np.count_nonzero(errors > FAR_OFF)):
        worst = int(errors.argmax())
        name, cause = _source(rows, worst, is_rounded)
        warnings.append(far_off_message(count, len(inputs), worst, errors[worst], name, cause))
    return {
        "inputs": len(inputs),
        "input_rounded": is_rounded,
        "exact": not any(layer["losses"] for layer in layers),
        "error": float(errors.max()),
        "layers": layers,
        "host_nodes": list(graph.host_nodes),
        "warnings": warnings,
    }


def _source(rows: dict[str, _Row], index: int, input_is_rounded: bool) -> tuple[str, str]:
    """The layer to blame for the error of one input, and the cause as the end of a sentence.

    Of the layers up to the first that is far off, it is the lossy one that adds the most error.
    """
    names, errors = list(rows), np.array([row.errors[index] for row in rows.values()])
    far_off = np.flatnonzero(errors > FAR_OFF)
    suspects = int(far_off[0]) + 1 if len(far_off) else len(names)
    added = np.diff(errors, prepend=0)
    culprit = max(range(suspects), key=lambda i: (bool(rows[names[i]].losses), added[i]))
    name = names[culprit]
    if clamped := rows[name].clamped:
        return name, f"clamped {clamped:,} values"
    if losses := rows[name].losses:
        return name, " and ".join(losses)
    if input_is_rounded:
        return name, "is exact, but magnifies the rounding of the input to integers"
    return name, "is exact, but the float model rounds, and a later step magnifies that"
