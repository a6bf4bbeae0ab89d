"""Programs on the Verilated engine, beside a C++ memory that has latency and stalls."""

import ctypes
import threading
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from yodann.chip import Chip
from yodann.cycles import LONGEST_SILENCE
from yodann.engine.model import Memory
from yodann.engine.status import Cause
from yodann.native.library import Library, SimulationError, check_stalls
from yodann.native.sources import ENGINE_TOP
from yodann.native.training import training_program

LATENCY = 20  # cycles, of the memory for which the project's figures are given
# Cycles with no transfer that count as a hang. They are many, because a working engine makes no
# transfer either while it pools a window of nothing but padding.
PATIENCE = 2**7 * LONGEST_SILENCE

_DONE, _ERROR = 0b010, 0b100  # as STATUS has them


@dataclass(frozen=True)
class EngineRun:
    """How a run ended, the CYCLES register, and the bytes of all beats on the bus."""

    cause: Cause
    cycles: int
    bytes_read: int
    bytes_written: int


class _Status(IntEnum):
    RUNNING = 0
    ENDED = 1
    HANG = 2
    OUTSIDE_MEMORY = 3


class _Run(ctypes.Structure):
    _fields_ = (
        ("memory", ctypes.c_void_p),
        ("size", ctypes.c_uint64),
        ("latency", ctypes.c_uint64),
        ("stall_below", ctypes.c_uint64),
        ("random", ctypes.c_uint64),
        ("patience", ctypes.c_uint64),
        ("silent", ctypes.c_uint64),
        ("now", ctypes.c_uint64),
        ("bytes_read", ctypes.c_uint64),
        ("bytes_written", ctypes.c_uint64),
        ("status", ctypes.c_uint64),
        ("cycles", ctypes.c_uint64),
    )


class EngineRunner(Library):
    top, loop = ENGINE_TOP, "engine_runner.cpp"

    def _exercise(self) -> None:
        self.run(training_program(self._chip).loaded())

    def run(
        self,
        memory: Memory,
        latency: int = LATENCY,
        stalls: float = 0.0,
        seed: int = 0,
        stop: threading.Event | None = None,
    ) -> EngineRun:
        """Runs the program that `memory` begins with. The window is all of `memory`.

        Each of the five channels stalls with probability `stalls` a cycle.
        """
        check_stalls(stalls)
        if latency < 1:
            raise ValueError(f"latency is {latency}; a memory answers after at least 1 cycle")
        if memory.dtype != np.uint8 or not memory.flags.carray or memory.size >= 2**32:
            raise ValueError("the memory must be a contiguous, writable array of under 2³² bytes")
        run = _Run(
            memory=memory.ctypes.data,
            size=memory.size,
            latency=latency,
            stall_below=round(stalls * 2**12),
            random=seed,
            patience=round((PATIENCE + latency) / (1 - stalls)),
        )
        status = self._run_loop(run, seed, stop)
        if status != _Status.ENDED:
            fault = "hung" if status == _Status.HANG else "gave an address outside its window"
            raise SimulationError(f"the engine's RTL {fault} at cycle {run.now}")
        cause = run.status >> 8
        if cause > max(Cause) or (run.status & 0xFF) != (_ERROR if cause else _DONE):
            raise SimulationError(f"the engine's RTL ended with STATUS {run.status:#x}")
        # The register has 32 bits. The loop's own count shows how often it has wrapped.
        wraps = (run.now - run.cycles + 2**31) >> 32
        return EngineRun(
            Cause(cause), run.cycles + (wraps << 32), run.bytes_read, run.bytes_written
        )

    def run_until_done(
        self, memory: Memory, latency: int = LATENCY, stop: threading.Event | None = None
    ) -> EngineRun:
        """The same for a program that must end well."""
        run = self.run(memory, latency, stop=stop)
        if run.cause:
            raise SimulationError(f"the engine ended with an error: {run.cause.words}")
        return run


@cache
def engine_runner_for(chip: Chip) -> EngineRunner:
    """The runner of the packaged RTL, built on first use."""
    return EngineRunner(chip)
