"""The native runner: jobs through the Verilated RTL, with only a C++ loop in between."""

import ctypes
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np

from yodann.chip import Chip, as_chip
from yodann.cycles import LONGEST_SILENCE
from yodann.job import Job
from yodann.native.sources import NO_ASSERTIONS, TOP, needed_by, rtl_sources
from yodann.native.training import training_jobs
from yodann.native.verilator import verilate
from yodann.q29 import Codes
from yodann.stream import LAST, STREAMS, Words, encode, output_length, split_outputs

_SLICE = 50_000  # cycles between chances for Python to see Ctrl-C
_MAX_STALLS = 0.99


class SimulationError(RuntimeError):
    """The RTL hung, raised `error_o`, or sent the wrong number of words."""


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

# Verilator keeps process-wide state while it makes or destroys a model.
_model_lock = threading.Lock()


class Runner:
    """A build of the RTL. Each `run` has a fresh chip, so threads can share one runner."""

    def __init__(self, chip: Chip, sources: Mapping[str, str] | None = None) -> None:
        harness = Path(__file__).with_suffix(".cpp")
        files = needed_by(TOP, sources or rtl_sources()) | {harness.name: harness.read_text()}
        link = ["-shared", "-Wl,-Bsymbolic"]
        self._chip = chip
        # Training doubles the time of the build, which only the full-size chips repay.
        train = self._train if chip.channels == Chip().channels and not chip.latch_mem else None
        library = verilate(
            "native.so",
            files,
            TOP,
            chip.parameters,
            flags=[NO_ASSERTIONS],
            link_flags=link,
            train=train,
        )
        self._load(library)

    def _train(self, path: Path) -> None:
        self._load(path)
        with suppress(SimulationError):  # faulty RTL is for the user's own jobs to report
            self.simulate(training_jobs(self._chip))
        self._library.yodann_save_profile()

    def _load(self, path: Path) -> None:
        self.model_seconds = 0.0  # processor time inside the C++ loop, over all runs
        self._library = library = ctypes.CDLL(str(path))
        library.yodann_open.restype = ctypes.c_void_p
        library.yodann_close.argtypes = [ctypes.c_void_p]
        library.yodann_run.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint64]

    def run(
        self,
        words: Words,
        lengths: tuple[int, int],
        stalls: float = 0.0,
        seed: int = 0,
        stop: threading.Event | None = None,
    ) -> tuple[tuple[Words, Words], int]:
        """Sends `words`. Returns that many from each stream, `last` in bit 12, and the cycles."""
        if not 0 <= stalls <= _MAX_STALLS:
            raise ValueError(f"stalls is {stalls}; it is a probability, 0 to {_MAX_STALLS}")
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
        with _model_lock:
            model = self._library.yodann_open(seed % (2**31 - 1) + 1)
        started = time.thread_time()
        try:
            while not (status := self._library.yodann_run(model, ctypes.byref(transfer), _SLICE)):
                if stop and stop.is_set():
                    raise CancelledError
        finally:
            with _model_lock:
                self._library.yodann_close(model)
                self.model_seconds += time.thread_time() - started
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
