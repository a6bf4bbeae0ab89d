"""Many constrained-random jobs, with random stalls, through the native runner against the model."""

import json
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from typing import TypeVar

import numpy as np

from yodann.chip import Chip
from yodann.cycles import job_cost, stream_cycles
from yodann.job import Job
from yodann.native.engine_runner import EngineRunner
from yodann.native.runner import Runner, SimulationError
from yodann.stream import encode_outputs
from yodann.system.files import read_text, write_text
from yodann.system.parallel import in_order
from yodann.system.processes import die_with_parent
from yodann.system.tools import cores
from yodann_tb.env.mismatch import find_mismatch
from yodann_tb.flow.signoff.engine_soak import Outcome, run_cases
from yodann_tb.sequences.stimulus import random_data, random_header

T = TypeVar("T")

_ROUND = 20  # jobs or programs
_STALLS = (0.0, 0.05, 0.3, 0.7)


@dataclass(frozen=True)
class Round:
    """Jobs that ran back to back on a fresh chip."""

    number: int
    jobs: int
    words: int
    cycles: int
    fault: str = ""
    replay: tuple[Job, ...] = ()  # up to the one that failed, since those before may matter
    stalls: float = 0.0  # their probability, in a round that failed


@dataclass(frozen=True)
class SoakRecord:
    """How the last soak ended, for `make debug`."""

    seed: int
    fault: str = ""
    stalls: float = 0.0
    flags: list[str] = field(default_factory=list)  # of the command that replays its jobs
    sources: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def path(out: Path) -> Path:
        return out / "soak" / "last.json"

    def save(self, out: Path) -> None:
        write_text(self.path(out), json.dumps(asdict(self)))

    @classmethod
    def load(cls, out: Path) -> "SoakRecord":
        try:
            return cls(**json.loads(read_text(cls.path(out))))
        except (TypeError, json.JSONDecodeError) as error:
            raise ValueError(f"{cls.path(out)} is not a whole record of a soak: {error}") from None


def soak(
    chip: Chip, sources: Mapping[str, str], seed: int, jobs: int, seconds: float | None
) -> Iterator[Round]:
    """Rounds, until that many jobs or seconds have passed."""
    Runner(chip, sources)  # builds
    yield from _in_rounds(partial(_run_round, chip, sources, seed), jobs, seconds)


def soak_engine(
    chip: Chip, sources: Mapping[str, str], seed: int, programs: int, seconds: float | None
) -> Iterator[Outcome]:
    """The outcome of each program on the engine, until that many or the seconds have passed."""
    EngineRunner(chip, sources)  # builds
    for outcomes in _in_rounds(partial(run_cases, chip, sources, seed), programs, seconds):
        yield from outcomes


def _in_rounds(work: Callable[[range], T], count: int, seconds: float | None) -> Iterator[T]:
    """`work` gets the numbers of a round's jobs or programs."""
    deadline = time.monotonic() + (seconds or float("inf"))

    def rounds() -> Iterator[range]:
        for first in range(0, count, _ROUND):
            if time.monotonic() > deadline:
                return
            yield range(first, min(first + _ROUND, count))

    # Processes, since making and checking a small job takes Python as long as it takes the RTL.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores(), context, _start_worker) as pool:
        yield from in_order(pool, work, rounds())


def _start_worker() -> None:
    import torch  # noqa: PLC0415 (only the workers need it)

    die_with_parent()
    torch.set_num_threads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _random_jobs(random: Random, chip: Chip, count: int) -> list[Job]:
    jobs: list[Job] = []
    for _ in range(count):
        previous = jobs[-1] if jobs else None
        fixed: dict[str, int] = {}
        if previous and random.random() < 0.3:
            fixed = {"keep_filters": True}
        elif random.random() < 0.02:
            inputs = random.randint(1, chip.max_inputs(1, 1))
            height = random.randint(1, chip.max_height(1, 1, inputs))
            fixed = {"in_channels": inputs, "height": height}
        elif random.random() < 0.02:
            fixed = {"width": random.randint(1, 100)}
        header = random_header(random, chip, previous.header if previous else None, **fixed)
        jobs.append(random_data(random, header, previous))
    return jobs


def _run_round(chip: Chip, sources: Mapping[str, str], seed: int, numbers: range) -> Round:
    from yodann.reference import job_outputs  # noqa: PLC0415 (only the workers need Torch)

    number, count = numbers.start // _ROUND, len(numbers)
    random = Random(f"{seed}/soak/{number}")
    jobs, stalls = _random_jobs(random, chip, count), random.choice(_STALLS)
    try:
        simulation = Runner(chip, sources).simulate(jobs, stalls, random.getrandbits(31))
    except SimulationError as error:
        return Round(number, 0, 0, 0, f"with stalls {stalls}, {error}", tuple(jobs), stalls)
    for index, (job, actual) in enumerate(zip(jobs, simulation.outputs, strict=True)):
        expected = job_outputs(job)
        if not np.array_equal(expected, actual):
            right, wrong = (encode_outputs(job.header, outputs) for outputs in (expected, actual))
            mismatch = find_mismatch(job, right, wrong)
            fault = f"with stalls {stalls}, job {index} ({job.header}): {mismatch}"
            return Round(number, index, 0, 0, fault, tuple(jobs[: index + 1]), stalls)
    if not stalls and simulation.cycles != stream_cycles(jobs):
        fault = f"the jobs took {simulation.cycles} cycles; the model says {stream_cycles(jobs)}"
        return Round(number, 0, 0, 0, fault, tuple(jobs))
    words = sum(job_cost(job.header).words_out for job in jobs)
    return Round(number, count, words, simulation.cycles)
