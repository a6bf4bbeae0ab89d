"""A Verilated design and its C++ loop, built into a shared library and loaded."""

import ctypes
import threading
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from yodann.chip import Chip
from yodann.native.sources import NO_ASSERTIONS, needed_by, rtl_sources
from yodann.native.verilator import verilate

_SLICE = 50_000  # cycles between chances for Python to see Ctrl-C
_MAX_STALLS = 0.99

# Verilator keeps process-wide state while it makes or destroys a model.
_model_lock = threading.Lock()


class SimulationError(RuntimeError):
    """The RTL hung, raised an error, or sent the wrong number of words."""


def check_stalls(stalls: float) -> None:
    if not 0 <= stalls <= _MAX_STALLS:
        raise ValueError(f"stalls is {stalls}; it is a probability, 0 to {_MAX_STALLS}")


class Library:
    """A build of the RTL. Each run has a fresh model, so threads can share one library."""

    top: ClassVar[str]
    loop: ClassVar[str]  # the C++ file, in this folder

    def __init__(self, chip: Chip, sources: Mapping[str, str] | None = None) -> None:
        files = needed_by(self.top, sources or rtl_sources())
        files |= {
            name: Path(__file__).with_name(name).read_text() for name in (self.loop, "simulation.h")
        }
        self._chip = chip
        # Training doubles the time of the build, which only the full-size chips repay.
        train = self._train if chip.channels == Chip().channels and not chip.latch_mem else None
        library = verilate(
            f"{self.top}.so",
            files,
            self.top,
            chip.parameters,
            flags=[NO_ASSERTIONS],
            link_flags=["-shared", "-Wl,-Bsymbolic"],
            train=train,
        )
        self._load(library)

    def _exercise(self) -> None:
        """Runs the work from which the compiler learns which branches are rare."""
        raise NotImplementedError

    def _train(self, path: Path) -> None:
        self._load(path)
        with suppress(SimulationError):  # faulty RTL is for the user's own work to report
            self._exercise()
        self._library.yodann_save_profile()

    def _load(self, path: Path) -> None:
        self.model_seconds = 0.0  # processor time inside the C++ loop, over all runs
        self._library = library = ctypes.CDLL(str(path))
        library.yodann_open.restype = ctypes.c_void_p
        library.yodann_close.argtypes = [ctypes.c_void_p]
        library.yodann_run.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint64]

    def _run_loop(self, state: ctypes.Structure, seed: int, stop: threading.Event | None) -> int:
        """Runs a fresh model until the loop gives a status other than 0, and returns that."""
        with _model_lock:
            model = self._library.yodann_open(seed % (2**31 - 1) + 1)
        started = time.thread_time()
        try:
            while not (status := self._library.yodann_run(model, ctypes.byref(state), _SLICE)):
                if stop and stop.is_set():
                    raise CancelledError
        finally:
            with _model_lock:
                self._library.yodann_close(model)
                self.model_seconds += time.thread_time() - started
        return int(status)
