"""Holds an exported graph to its module, in floating point.

The two round differently, and a sign or a quantiser can turn the last bit into a whole step. So a
difference counts only if it is also there in double precision, persists on inputs a little larger
or smaller, and is more than the module's own two precisions are apart. A QONNX quantiser hides such
a change of the input from all after it, so there each quantiser's own input is moved a little.
"""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.frontend.snapshot import ModuleError, Snapshot
from yodann.network.frontend.suspects import likely_cause
from yodann.network.graph import Graph
from yodann.network.graph.layout import Layout, layout_by_shapes, layout_of_one
from yodann.network.graph.quantisers import is_qonnx
from yodann.network.passes.batch_axis import plain_layout
from yodann.network.passes.planes import choose_planes
from yodann.network.runtime.batches import cut_batches
from yodann.network.runtime.deviation import compare
from yodann.network.runtime.program import Program

Outputs = list[NDArray[Any]]

_TOLERANCE = 1e-4  # of an output's largest value
_NUDGES = [(-1) ** step * step * 2.0**-18 for step in range(11)]
_QUANTISER_NUDGE = 2.0**-21
_QUANTISER_SPREAD = 4  # one step starts others, so two runs that round differently drift apart
_GROUP = 8  # inputs that the module gets as one batch


class MismatchError(ValueError):
    """`lasting` if no other export can do better."""

    def __init__(self, message: str, lasting: bool = False) -> None:
        super().__init__(message)
        self.lasting = lasting


class ModuleCheck:
    def __init__(self, snapshot: Snapshot, graph: Graph, inputs: NDArray[Any]) -> None:
        self.graph, self._snapshot = graph, snapshot
        self._program = Program(choose_planes(graph))
        one = snapshot.run(inputs[:1])
        if len(one) != len(graph.outputs):
            raise ValueError(f"it has {len(graph.outputs)} outputs, and the module {len(one)}")
        self._scales = [0.0] * len(one)
        self._gap = 0.0  # the furthest that the module's two precisions have been apart
        self._example, names = inputs[:1], [str(number) for number in range(len(one))]
        if plain := plain_layout(graph, inputs.ndim):  # that spares a large input two batches
            self.layout = Layout(names, plain.places)
        elif self._batch_shapes:
            self.layout = layout_by_shapes(names, *self._batch_shapes)
        else:
            self.layout = layout_of_one(names, one)

    @cached_property
    def _batch_shapes(self) -> list[list[tuple[int, ...]]]:
        """The outputs' shapes for two inputs and for three; none if the module takes only one."""
        try:
            batches = (self._example.repeat(count, axis=0) for count in (2, 3))
            return [[y.shape for y in self._snapshot.run(batch)] for batch in batches]
        except ModuleError:
            return []

    def require_agreement(self, inputs: NDArray[Any], name: str, size: int = _GROUP) -> None:
        """A MismatchError unless the graph gives the module's answers, `size` at a time."""
        if len(inputs) > 1 and self.layout.obstacle:
            raise MismatchError(f"{self.layout.obstacle}; give it one input at a time", True)
        size = size if len(inputs) > 1 and self._batch_shapes else 1
        for start in range(0, len(inputs), size):
            group = inputs[start : start + size]
            if self._compare(group):
                raise self._explain(group, name, start)

    def _compare(self, group: NDArray[Any]) -> float:
        """By how much they differ, or 0 if rounding explains it."""
        # Each input's least error so far: made a little smaller, as it is, and a little larger.
        errors = np.full((3, len(group)), np.inf)
        below, at, above = errors
        gaps = []
        for nudge in _NUDGES if self.graph.input.dtype.kind == "f" else [0.0]:
            inputs = (group + group * nudge if nudge else group).astype(self.graph.input.dtype)
            actual, single = self._run_graph(inputs), self._snapshot.run(inputs)
            side = errors[1 + int(np.sign(nudge))]
            np.minimum(side, self._distances(actual, single, len(group)), out=side)
            if side.max() > self._allowed:
                side[side <= self._quantisers_explain(inputs, actual)] = 0
            if side.max() > self._allowed:
                double = self._snapshot.run_precisely(inputs)
                np.minimum(side, self._distances(actual, double, len(group)), out=side)
                gaps.append(self._distances(single, double, len(group)))
            least = np.minimum(at, np.maximum(below, above)).max()
            if least <= self._allowed:
                return 0
        if self._snapshot.is_repeatable(group):
            gap = np.nan_to_num(np.median(gaps, axis=0), posinf=0).max()
            self._gap = max(self._gap, float(gap))
        if least > self._allowed:
            return float(at.max())
        warnings.warn(
            f"rounding decides the module's output: it moves by {self._gap:.2%} in double "
            f"precision, and the exported graph is {least:.2%} off",
            RuntimeWarning,
            stacklevel=4,
        )
        return 0

    @property
    def _allowed(self) -> float:
        return _TOLERANCE + 2 * self._gap

    def _quantisers_explain(self, inputs: NDArray[Any], actual: Outputs) -> NDArray[np.float64]:
        """How far off each input may be, for its values that lie at the edge of a step."""
        moved = np.zeros(len(inputs))
        if any(map(is_qonnx, self.graph.host_nodes)):
            for nudge in (-_QUANTISER_NUDGE, _QUANTISER_NUDGE):
                distances = self._distances(self._run_graph(inputs, nudge), actual, len(inputs))
                moved = np.maximum(moved, np.nan_to_num(distances, posinf=0))
        return _QUANTISER_SPREAD * moved

    def _run_graph(self, inputs: NDArray[Any], nudge: float = 0.0) -> Outputs:
        batches, count = next(cut_batches(inputs, self.graph.input, len(inputs)))
        return self.layout.join(self._program.run_float(batches, nudge), 1, count)

    def _distances(self, actual: Outputs, expected: Outputs, count: int) -> NDArray[np.float64]:
        """For each input, the largest difference as a share of that output's largest value."""
        if count == 1:
            actual, expected = (self.layout.join([side], 1, 1) for side in (actual, expected))
        worst = np.zeros(count)
        for index, (have, want) in enumerate(zip(actual, expected, strict=True)):
            if have.shape != want.shape:
                return np.full(count, np.inf)
            a, b = (self.layout.rows(index, side, count) for side in (have, want))
            distances, peaks = compare(a, b)
            scale = self._scales[index] = max(self._scales[index], peaks.max(initial=0))
            worst = np.maximum(worst, distances / (scale or 1))
        return worst

    def _other_cause(self) -> str:
        """For a difference that no operation in the module's forward pass accounts for."""
        if self._gap > _TOLERANCE:
            return f"the likely cause is rounding, which moves the module by {self._gap:.2%}"
        return (
            "the likely cause is an operator that is exported wrongly, or a hook or state that the "
            "export does not see"
        )

    def _explain(self, group: NDArray[Any], name: str, start: int) -> MismatchError:
        if not self._snapshot.is_repeatable(group):
            return MismatchError(
                "the module gives different outputs for the same input: in evaluation mode it "
                "still draws random numbers, as in dropout, or changes its own state",
                lasting=True,
            )
        for number, alone in enumerate(group[:, None], start):
            if error := self._compare(alone):
                amount = f"by {error:.2%} of its largest output" if error < np.inf else "altogether"
                cause = likely_cause(self._snapshot, alone) or self._other_cause()
                return MismatchError(
                    f"the exported graph differs from the module on {name} {number}, {amount}; "
                    + cause
                )
        return MismatchError(
            "the module mixes the inputs of a batch, as batch statistics do, and its exported "
            "graph takes each alone; give it one input at a time",
            lasting=True,
        )
