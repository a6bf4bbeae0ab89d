"""What a quantiser declares of a value."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.q29 import MAX_CODE


@dataclass(frozen=True)
class Declared:
    """A value holds whole multiples of `step`, from −`reach` − 1 to `reach` times it."""

    bits: int
    by_qonnx: bool
    step: float = 0.0  # 0 if each channel has its own
    reach: float = math.inf  # infinite if not even a channel is known to have a step

    def fits_a_word(self, channels_apart: bool) -> bool:
        """`channels_apart` if no sum takes in more than one channel."""
        return self.reach <= MAX_CODE and (self.step > 0 or channels_apart)

    def times(self, factor: NDArray[Any]) -> "Declared":
        sizes = np.unique(np.abs(factor))
        step = self.step * float(sizes[0]) if len(sizes) == 1 else 0.0
        # The range is one longer below 0, so a change of sign makes it reach one further above.
        reach = self.reach + 1 if (factor < 0).any() else self.reach
        return replace(self, step=step, reach=reach)

    def __str__(self) -> str:
        steps = f" in steps of {self.step:g}" if self.step else ""
        return f"quantised to {self.bits} bits{steps}"
