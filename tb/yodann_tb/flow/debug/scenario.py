"""All that a test did to the chip's inputs, as steps that can be left out or changed one by one."""

from dataclasses import dataclass, replace

import numpy as np

from yodann.chip import Chip, IllegalJobError
from yodann.job import Job
from yodann.stream import decode_header, input_length
from yodann_tb.env.transactions import with_filters

STREAM_NAMES = ("in", "out0", "out1")
DRAIN = -1  # a pause that lasts until the chip is idle


@dataclass(frozen=True)
class Stall:
    """A call of one of the functions in `yodann_tb.stalls`."""

    maker: str
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return f"stalls.{self.maker}({', '.join(map(str, self.arguments))})"


@dataclass(frozen=True)
class Abort:
    pin: str  # "clear" or "reset"
    after: int  # cycles, from the end of its step's pause
    length: int = 1


@dataclass(frozen=True)
class Step:
    """Sets stall patterns, pauses, and sends a job or an illegal header. An abort may follow."""

    job: Job | None = None
    words: tuple[int, ...] = ()  # an illegal header, and what the chip then discards
    abort: Abort | None = None
    pause: int = 0
    stalls: tuple[Stall | None, ...] = (None, None, None)  # by stream; None leaves it as it is


Scenario = tuple[Step, ...]


def smallest_job(chip: Chip) -> Job:
    side = chip.kernel_sides[0]
    return Job([[[1]]], np.ones((1, 1, side, side), int), padding=((side - 1, 0), (side - 1, 0)))


def made_sound(scenario: Scenario, chip: Chip) -> Scenario:
    """The nearest scenario that passes on correct RTL, whatever was taken out of this one.

    In it, a job keeps only filters that the chip holds, and a clear comes between an illegal header
    and the next job. A whole job comes last, so that the scoreboard has something to compare.
    """
    steps: list[Step] = []
    held: Job | None = None
    refusing = False
    if not scenario or scenario[-1].abort or not scenario[-1].job:
        scenario = (*scenario, Step(smallest_job(chip)))
    for step in scenario:
        job = step.job
        if refusing and job:
            steps.append(Step(abort=Abort("clear", 0), pause=DRAIN))
            held, refusing = None, False
        if step.words and not refusing and _is_legal(step.words, held, chip):
            continue  # it asked to keep filters that were not there, and now they are
        if job and job.header.keep_filters and not (held and job.has_filters_of(held)):
            job = with_filters(job)
        if job or step.words or step.abort:
            steps.append(replace(step, job=job))
        if job:
            held = job
        if step.words:
            refusing = True
        if step.abort:
            held, refusing = None, False
    return tuple(steps)


def _is_legal(words: tuple[int, ...], held: Job | None, chip: Chip) -> bool:
    try:
        chip.check(decode_header(words), held.header if held else None)
    except IllegalJobError:
        return False
    return True


def jobs_of(scenario: Scenario) -> list[Job]:
    return [step.job for step in scenario if step.job]


def input_words(scenario: Scenario) -> int:
    whole_jobs = sum(input_length(job.header) for job in jobs_of(scenario))
    return whole_jobs + sum(len(step.words) for step in scenario)
