"""Runs a built program on a batch of inputs, on the engine's RTL or on its integer model."""

import threading
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.engine.model import Memory, run_program
from yodann.engine.program_files import StoredProgram, to_integers
from yodann.native.engine_runner import EngineRun, engine_runner_for
from yodann.native.library import SimulationError
from yodann.q29 import Codes
from yodann.system.parallel import on_all_cores


@dataclass(frozen=True)
class Outcome:
    integers: Codes  # the output for each input
    runs: list[EngineRun]  # none from the model
    clamped_inputs: int
    clamped: Counter[str]  # by layer


def run_inputs(
    program: StoredProgram,
    inputs: NDArray[Any],
    backend: str = "rtl",
    advance: Callable[[int], None] = lambda count: None,
) -> Outcome:
    """The engine does not say when it clamps, so the model runs too if the program can overflow."""
    outputs = np.empty((len(inputs), *program.output.shape), np.int64)
    runs: list[EngineRun] = []
    clamped: Counter[str] = Counter()
    clamped_inputs = 0
    if program.input_saturates:
        port = program.input
        clamped_inputs = sum(to_integers(x, port.scale, port.limits)[1] for x in inputs)
    if backend == "model":
        for number, x in enumerate(inputs):
            outputs[number] = _on_the_model(program, x, clamped)
            advance(1)
        return Outcome(outputs, runs, clamped_inputs, clamped)

    can_overflow = any(any(layer.saturates) for layer in program.layers)
    with closing(_on_the_rtl(program, inputs)) as results:
        for number, (output, run) in enumerate(results):
            if can_overflow and (output != _on_the_model(program, inputs[number], clamped)).any():
                raise SimulationError(f"the RTL and the integer model differ for input {number}")
            outputs[number] = output
            runs.append(run)
            advance(1)
    return Outcome(outputs, runs, clamped_inputs, clamped)


def _with_input(program: StoredProgram, x: NDArray[Any]) -> Memory:
    memory, port = program.loaded(), program.input
    port.view(memory)[...] = to_integers(x, port.scale, port.limits)[0]
    return memory


def _on_the_model(program: StoredProgram, x: NDArray[Any], clamped: Counter[str]) -> Codes:
    memory = _with_input(program, x)
    owners = (layer for layer in program.layers for _ in range(layer.descriptors))
    for effect in run_program(memory, program.chip):
        layer = next(owners, None)
        if layer and any(layer.saturates):
            below, above = layer.saturates
            excess = effect.unclamped - effect.results
            overflowed = (below & (excess < 0)) | (above & (excess > 0))
            clamped[layer.name] += int(np.count_nonzero(overflowed))
    return program.output.view(memory)


def _on_the_rtl(
    program: StoredProgram, inputs: NDArray[Any]
) -> Generator[tuple[Codes, EngineRun], None, None]:
    runner = engine_runner_for(program.chip)

    def run(x: NDArray[Any], stop: threading.Event) -> tuple[Codes, EngineRun]:
        memory = _with_input(program, x)
        ended = runner.run_until_done(memory, stop=stop)
        return program.output.view(memory).copy(), ended

    return on_all_cores(run, inputs)
