"""The same trials for the engine: each choice of bits is built into a program."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from yodann.native.programs import run_inputs
from yodann.native.runner import SimulationError
from yodann.network.building.costs import Estimate, estimate_image, estimate_layers
from yodann.network.building.emitter import emit
from yodann.network.building.execution import outputs_in_integers
from yodann.network.building.pipeline import one_at_a_time, plan_steps
from yodann.network.building.steps import StepGraph
from yodann.network.evaluate.trials import Choice, Indices, Option, Scores, Trials
from yodann.network.graph import Graph
from yodann.network.passes.centring import centre_planes
from yodann.network.runtime.program import Program
from yodann.system.blocks import ceil_div

CALIBRATION_INPUTS = 64  # spread evenly over the inputs


class EngineTrials(Trials):
    """A layer that is rounded alone has the engine's weights, and runs on the model backend."""

    sources: ClassVar = Trials.sources | {
        "accuracy": "the engine's integer arithmetic",
        "cycles": "an estimate for the engine",
    }

    _latest: tuple[Choice, StepGraph] | None = None

    def _plan(self, graph: Graph) -> StepGraph:
        calibration = self.inputs[:: ceil_div(len(self.inputs), CALIBRATION_INPUTS)]
        return plan_steps(one_at_a_time(graph, calibration), calibration)

    def _options_of(self, graph: Graph) -> Iterator[Option]:
        graph = centre_planes(graph)
        estimates = estimate_layers(emit(self._plan(graph), self.chip))
        for node in graph.chip_nodes:
            estimate = estimates.get(node.name, Estimate())
            yield Option(node, estimate.cycles, estimate.microjoules)

    def steps(self, choice: Choice) -> StepGraph:
        if not self._latest or self._latest[0] != choice:
            self._latest = dict(choice), self._plan(self.graph_of(choice))
        return self._latest[1]

    def cost(self, choice: Choice) -> tuple[int, float]:
        estimate = estimate_image(emit(self.steps(choice), self.chip).image, self.chip)
        return estimate.cycles, estimate.microjoules

    def scores(self, group: Indices, choice: Choice | None = None) -> Scores:
        if choice is None:
            return super().scores(group)
        steps = self.steps(choice)
        scale, handed = steps.codings[steps.output.buffer].scale, steps.rest.input
        values = (outputs_in_integers(steps, self.inputs[group]) * scale).astype(handed.dtype)
        runs = Program(steps.rest).run([row.reshape(steps.output.places.shape) for row in values])
        return self._scores(runs, len(group))

    def check_on_the_rtl(
        self, choice: Choice, inputs: NDArray[Any], advance: Callable[[int], None]
    ) -> int:
        """The RTL must give the bits from which the accuracy came. Its cycles are only counted."""
        steps = self.steps(choice)
        outcome = run_inputs(emit(steps, self.chip), inputs)
        actual = outcome.integers.reshape(len(inputs), -1)
        if not np.array_equal(actual, outputs_in_integers(steps, inputs)):
            raise SimulationError("the RTL's outputs differ from the integer arithmetic's")
        counted = sum(run.cycles for run in outcome.runs)
        advance(counted)
        return counted
