"""Runs one test again and again as its file changes, without starting a simulator each time.

The simulator stops before it imports the test, and forks a copy of itself for each trial. So a
trial starts from the very state in which a new process would.
"""

import atexit
import ctypes
import gc
import inspect
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Self

from yodann.system.processes import die_with_parent
from yodann.system.tools import ToolError
from yodann_tb.flow.runner.launch import Ending, Run, empty_folder, ending_in, simulate
from yodann_tb.flow.runner.simulators import DESIGN_LOG


class Trials:
    """The launcher's side. The run has one file of a user's, which each trial writes anew."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __enter__(self) -> Self:
        empty_folder(self._run.folder)
        self._connection, theirs = Pipe()

        def serve() -> Ending:
            with theirs:
                return simulate([self._run], theirs.fileno())

        self._pool = ThreadPoolExecutor(1)
        self._simulator = self._pool.submit(serve)
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        self._pool.shutdown()

    def attempt(self, source: str, seconds: float) -> Ending:
        """Runs the test that `source` defines, and kills it if it takes longer than `seconds`."""
        folder = self._run.folder
        (file,) = self._run.user_files
        file.write_text(source, encoding="utf-8")
        (folder / "results.xml").unlink(missing_ok=True)
        try:
            self._connection.send(seconds)
            return ending_in(folder, self._connection.recv(), 1)
        except (EOFError, ConnectionError):
            raise ToolError(
                f"the simulator has ended: {self._simulator.result().message}"
            ) from None


def _exit_at_once() -> None:
    """A copy lacks Verilator's threads, and a usual exit would wait for them."""
    sys.stdout.flush()
    ctypes.CDLL(None).fflush(None)
    os._exit(0)


def fork_for_each_trial(descriptor: int) -> None:
    """The simulator's side. It returns only in a copy."""
    sys.dont_write_bytecode = True  # the file changes faster than its time stamp does
    inspect.stack()  # fills the caches that `@pyuvm.test()` would fill in each copy
    gc.freeze()
    connection = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            seconds = connection.recv()
            sys.stdout.flush()
            os.ftruncate(sys.stdout.fileno(), 0)
            os.lseek(sys.stdout.fileno(), 0, os.SEEK_SET)
            if os.path.exists(DESIGN_LOG):
                os.truncate(DESIGN_LOG, 0)
            copy = os.fork()
            if copy == 0:
                connection.close()
                die_with_parent()
                signal.setitimer(signal.ITIMER_REAL, seconds)
                atexit.register(_exit_at_once)
                return
            _, status = os.waitpid(copy, 0)
            connection.send(os.waitstatus_to_exitcode(status))
    os._exit(0)
