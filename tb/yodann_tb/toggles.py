"""Counts how often the bits of signals inside the design switch."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann_tb.dut import top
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
