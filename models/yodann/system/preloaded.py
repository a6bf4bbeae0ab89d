"""A module that is slow to import, imported once on behalf of many short processes.

A server imports it, and forks a copy of itself for each client, so clients share no state. They
talk over a socket pair that the client inherits; there is no address for anyone else to reach.
"""

import atexit
import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from typing import Any

_VARIABLE = "YODANN_PRELOADED"


class Server:
    """It starts with its first client, and ends with this process."""

    def __init__(self, module: str) -> None:
        self._module, self._lock = module, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def started(self) -> bool:
        return self._process is not None

    def connect(self, environment: dict[str, str]) -> socket.socket:
        """A socket for a new process to inherit. It is named in that process's `environment`."""
        ours, theirs = socket.socketpair()
        with self._lock, theirs, suppress(ConnectionError):  # the client then imports it itself
            if self._process is None or self._process.poll() is not None:
                self._start(environment)
            socket.send_fds(self._control, [b"."], [theirs.fileno()])
        environment[_VARIABLE] = f"{self._module}:{ours.fileno()}"
        return ours

    def _start(self, environment: Mapping[str, str]) -> None:
        self._control, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self._module],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        atexit.register(self._process.wait)
        atexit.register(self._process.kill)


class _Client:
    def __init__(self, module: str, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self._module = module
        self._connection = Connection(descriptor)
        self._lock = threading.Lock()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, name)

    def _call(self, name: str, *arguments: Any) -> Any:
        with self._lock, suppress(OSError, EOFError):
            self._connection.send((name, arguments))
            return self._connection.recv()
        # The copy ends at any exception. The same call raises it here, with its traceback.
        return getattr(importlib.import_module(self._module), name)(*arguments)


@cache
def _client(module: str) -> _Client | None:
    offered, _, descriptor = os.environ.get(_VARIABLE, "").partition(":")
    if offered != module:
        return None
    del os.environ[_VARIABLE]  # this process's children do not have the socket
    return _Client(module, int(descriptor))


def preloaded(module: str) -> Any:
    """The module, or a stand-in that calls its functions in the server's copy.

    If this process has imported it already, that one is used, since it may have been patched.
    """
    return sys.modules.get(module) or _client(module) or importlib.import_module(module)


def _serve(name: str) -> None:
    gc.disable()
    module = importlib.import_module(name)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that finished copies leave no zombies
    control = socket.socket(fileno=0)
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        with Connection(descriptors[0]) as connection:
            if os.fork() == 0:
                try:
                    control.close()
                    while True:
                        function, arguments = connection.recv()
                        connection.send(getattr(module, function)(*arguments))
                finally:
                    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
