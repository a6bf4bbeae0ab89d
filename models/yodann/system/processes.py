"""Child processes that end when this one is told to."""

import ctypes
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

_PR_SET_PDEATHSIG = 1

_stopping = threading.Event()


class Stopped(KeyboardInterrupt):
    """A signal has asked this program to end."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__(number)
        self.number = number


def run_process(
    command: Sequence[str | Path], timeout: float | None = None, **options: Any
) -> subprocess.CompletedProcess[str]:
    """As `subprocess.run`. While the program stops, it raises `Stopped` and gives no status."""
    options.setdefault("stdin", subprocess.DEVNULL)
    with subprocess.Popen(command, **options) as process:
        try:
            _raise_if_stopping()
            output, _ = process.communicate(timeout=timeout)
        except BaseException:
            _kill_descendants(process.pid)
            process.kill()
            raise
    _raise_if_stopping()
    return subprocess.CompletedProcess(command, process.returncode, output)


def _raise_if_stopping() -> None:
    if _stopping.is_set():
        raise Stopped


def _kill_descendants(pid: int | None) -> None:
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                if "multiprocessing.resource_tracker" not in " ".join(child.cmdline()):
                    child.kill()


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Ctrl-C, SIGTERM or SIGHUP kills every child process, and raises `Stopped`."""

    def stop(number: int, _frame: object) -> None:
        _stopping.set()
        _kill_descendants(None)
        raise Stopped(number)

    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored stays so, as under nohup.
    ours = [number for number in numbers if main and signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in ours}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _stopping.clear()


def die_with_parent() -> None:
    """For a child to call, since a parent that gets SIGKILL cannot end it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
