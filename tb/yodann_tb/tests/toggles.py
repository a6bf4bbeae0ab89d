"""Watches how often, and when, signals inside the design switch."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann_tb.env.dut import top
from yodann_tb.stream.clocking import reader


def find_signal(path: str) -> Any:
    """The signal at a dotted path below the top. The test must list it in `probes`."""
    return top()[path]


class Toggles:
    """Compares signals of one width with their last samples. `counts` is (signal, bit)."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._readers = [reader(find_signal(path)) for path in paths]
        self.restart()

    def restart(self) -> None:
        self._last = self._bits()
        self.counts = np.zeros(self._last.shape, int)

    def sample(self) -> None:
        last, self._last = self._last, self._bits()
        self.counts += last != self._last

    def _bits(self) -> NDArray[np.uint8]:
        text = "".join(read()[::-1] for read in self._readers)
        return np.frombuffer(text.encode(), np.uint8).reshape(len(self._readers), -1)


class Still:
    """Checks that a register keeps its value, except after a cycle in which `cause` is true.

    `cause` gets the bits of the signals in `reading`, each as text.
    """

    def __init__(self, path: str, reading: Iterable[str], cause: Callable[..., object]) -> None:
        self._path, self._read, self._cause = path, reader(find_signal(path)), cause
        self._inputs = [reader(find_signal(other)) for other in reading]
        self._held: str | None = None

    def sample(self) -> None:
        now = self._read()
        assert self._held in (None, now), f"{self._path} switches in a cycle with no work for it"
        self._held = None if self._cause(*(read() for read in self._inputs)) else now


class Enables:
    """Counts, for each group of signals, the bits that are high at each sample."""

    def __init__(self, groups: Mapping[str, Iterable[str]]) -> None:
        self._readers = {name: [reader(find_signal(p)) for p in groups[name]] for name in groups}
        self.restart()

    def restart(self) -> None:
        self.counts = dict.fromkeys(self._readers, 0)

    def sample(self) -> dict[str, int]:
        """Gives this sample's counts."""
        now = {}
        for name, readers in self._readers.items():
            now[name] = "".join([read() for read in readers]).count("1")
            self.counts[name] += now[name]
        return now
