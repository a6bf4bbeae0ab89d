"""The native runner: jobs through the Verilated RTL, with only a C++ loop in between."""

import ctypes
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from yodann.chip import Chip, as_chip
from yodann.cycles import LONGEST_SILENCE
from yodann.job import Job
from yodann.native.library import Library, SimulationError, check_stalls
from yodann.native.sources import TOP
from yodann.native.training import training_jobs
from yodann.q29 import Codes
from yodann.stream import LAST, STREAMS, Words, encode, output_length, split_outputs

__all__ = ["Runner", "Simulation", "SimulationError", "runner_for", "simulate"]


@dataclass(frozen=True)
class Simulation:
    """What the RTL answered: (O, H, W) outputs for each job, and the cycles that all took."""

    outputs: list[Codes]
    cycles: int


class _Status(IntEnum):
    RUNNING = 0
    DONE = 1
    ERROR = 2
    HANG = 3
    EXTRA_WORD = 4


class _Transfer(ctypes.Structure):
    _fields_ = (
        ("input", ctypes.c_void_p),
        ("outputs", ctypes.c_void_p * 2),
        ("length", ctypes.c_uint64 * 3),
        ("moved", ctypes.c_uint64 * 3),
        ("stall_below", ctypes.c_uint64),
        ("random", ctypes.c_uint64),
        ("patience", ctypes.c_uint64),
        ("silent", ctypes.c_uint64),
        ("cycles", ctypes.c_uint64),
    )


_FAULTS = {
    _Status.ERROR: "raised error_o",
    _Status.HANG: "hung",
    _Status.EXTRA_WORD: "sent more words than its jobs give",
}


class Runner(Library):
    top, loop = TOP, "runner.cpp"

    def _exercise(self) -> None:
        self.simulate(training_jobs(self._chip))

    def run(
        self,
        words: Words,
        lengths: tuple[int, int],
        stalls: float = 0.0,
        seed: int = 0,
        stop: threading.Event | None = None,
    ) -> tuple[tuple[Words, Words], int]:
        """Sends `words`, and takes as many words from the two output streams as `lengths` says.

        It returns those, each with `last` in bit 12, and the number of cycles.
        """
        check_stalls(stalls)
        words = np.ascontiguousarray(words, np.uint16)
        out0, out1 = (np.empty(length, np.uint16) for length in lengths)
        transfer = _Transfer(
            input=words.ctypes.data,
            outputs=(out0.ctypes.data, out1.ctypes.data),
            length=(len(words), *lengths),
            stall_below=round(stalls * 2**16),
            random=seed,
            patience=round(LONGEST_SILENCE / (1 - stalls)),
        )
        status = _Status(self._run_loop(transfer, seed, stop))
        if status != _Status.DONE:
            taken, *given = transfer.moved
            raise SimulationError(
                f"the RTL {_FAULTS[status]} at cycle {transfer.cycles}, having taken {taken} of "
                f"{len(words)} words and sent {given[0]} of {lengths[0]} and {given[1]} of "
                f"{lengths[1]}"
            )
        return (out0, out1), transfer.cycles

    def simulate(
        self,
        jobs: list[Job],
        stalls: float = 0.0,
        seed: int = 0,
        stop: threading.Event | None = None,
    ) -> Simulation:
        """The same for jobs, with a check of each `last`."""
        words = encode(jobs, self._chip)
        lengths = [[output_length(job.header, stream) for job in jobs] for stream in STREAMS]
        streams, cycles = self.run(words, (sum(lengths[0]), sum(lengths[1])), stalls, seed, stop)
        for stream in STREAMS:
            ends = np.cumsum([length for length in lengths[stream] if length]) - 1
            if not np.array_equal(np.flatnonzero(streams[stream] >= LAST), ends):
                raise SimulationError(f"the RTL set `last` on the wrong words of stream {stream}")
        return Simulation(list(split_outputs(jobs, *streams)), cycles)


@cache
def runner_for(chip: Chip) -> Runner:
    """The runner of the packaged RTL, built on first use."""
    return Runner(chip)


def simulate(
    jobs: Job | Iterable[Job], chip: Chip | None = None, *, stalls: float = 0.0, seed: int = 0
) -> Simulation:
    """Runs jobs back to back on the RTL. Each stream stalls with probability `stalls` a cycle."""
    jobs = [jobs] if isinstance(jobs, Job) else list(jobs)
    return runner_for(as_chip(chip)).simulate(jobs, stalls, seed)
