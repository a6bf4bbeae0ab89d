"""Constrained-random programs through the engine's native runner, against the integer reference."""

from collections.abc import Mapping
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from yodann.chip import Chip
from yodann.engine.model import run_program
from yodann.native.engine_runner import EngineRunner
from yodann.native.library import SimulationError
from yodann.system.files import write_text
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.stimulus import random_program

REPLAY_TEST = "SoakFailure"

_STALLS = (0.0, 0.05, 0.3, 0.7)
_LATENCIES = (1, 4, 20, 100)
_LARGE = {"channels": range(1, 140), "window": {1: 1, range(2, 50): 1}, "pixels": range(1, 40)}
_REPLAY = '''"""Program {number} of the soak with seed {seed}, under similar stalls."""

import pyuvm

from yodann_tb import stalls
from yodann_tb.engine import EngineTest, ProgramSequence
from yodann_tb.flow.signoff.engine_soak import soak_case


class Failure(ProgramSequence):
    async def body(self):
        case = soak_case(self.chip, {seed}, {number})
        self.memory.latency = case.latency
        self.stall("m_axi", stalls.randomly(case.stalls))
        await self.run(case.program)


@pyuvm.test()
class {test}(EngineTest):
    sequence = Failure

    @classmethod
    def chip_for(cls, chosen):
        return chosen
'''


class Case(NamedTuple):
    program: ProgramImage
    latency: int
    stalls: float
    seed: int  # of the stalls, and of what the registers start with


class Outcome(NamedTuple):
    number: int
    cycles: int = 0
    fault: str = ""


def soak_case(chip: Chip, seed: int, number: int) -> Case:
    random = Random(f"{seed}/soak/program {number}")
    sizes: dict[str, Any] = _LARGE if random.random() < 0.2 else {}
    program = random_program(random, chip, length=range(1, 7), **sizes)
    return Case(program, random.choice(_LATENCIES), random.choice(_STALLS), random.getrandbits(31))


def run_cases(chip: Chip, sources: Mapping[str, str], seed: int, numbers: range) -> list[Outcome]:
    runner = EngineRunner(chip, sources)
    return [_run_case(runner, chip, soak_case(chip, seed, n), n) for n in numbers]


def _run_case(runner: EngineRunner, chip: Chip, case: Case, number: int) -> Outcome:
    actual, expected = case.program.window(), case.program.window()
    for _ in run_program(expected, chip):
        pass
    conditions = f"with stalls {case.stalls} and latency {case.latency}"
    try:
        run = runner.run(actual, case.latency, case.stalls, case.seed)
    except SimulationError as error:
        return Outcome(number, fault=f"{conditions}, {error}")
    if run.cause:
        return Outcome(number, fault=f"{conditions}, it ended with the cause {run.cause.words}")
    wrong = np.flatnonzero(actual != expected)
    if wrong.size:
        offset = wrong[0]
        values = f"{actual[offset]:#04x}; expected {expected[offset]:#04x}"
        return Outcome(number, fault=f"{conditions}, the byte at BASE + {offset:#x} is {values}")
    return Outcome(number, run.cycles)


def write_replay(path: Path, seed: int, number: int) -> None:
    """A test that runs the same program in the engine's environment."""
    write_text(path, _REPLAY.format(seed=seed, number=number, test=REPLAY_TEST))
