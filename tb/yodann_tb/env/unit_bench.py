"""The base class of benches for one unit, where a failure points at that unit."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from cocotb.types import LogicArray

from yodann_tb.env.base_test import BaseTest
from yodann_tb.env.dut import top


def pack(values: Iterable[Any], width: int) -> int:
    """Values side by side in one vector, the first lowest."""
    mask = (1 << width) - 1
    return sum((int(value) & mask) << (width * i) for i, value in enumerate(values))


class UnitBench(BaseTest):
    """Sets a unit's inputs a cycle at a time, and compares its outputs."""

    tags = ("units",)

    def build_phase(self) -> None:
        super().build_phase()
        self.rng = np.random.default_rng(self.settings.random("unit").getrandbits(64))

    async def tick(self, **inputs: Any) -> None:
        """One clock cycle. `name=value` drives `name_i`, and inputs keep their values."""
        for name, value in inputs.items():
            pin = top()[f"{name}_i"]
            pin.value = int(value) % (1 << len(pin))
        await top().clk_i.rising_edge
        await top().clk_i.falling_edge

    def expect(
        self, port: str, expected: Any, case: str, field: tuple[int, int] | None = None
    ) -> None:
        """Compares an output, or its `field`: an index and a width."""
        bits = LogicArray(str(top()[port].value))
        index, width = field or (0, len(bits))
        actual = bits[width * (index + 1) - 1 : width * index]
        wanted = LogicArray.from_unsigned(int(expected) % (1 << width), width)
        assert actual == wanted, f"{self.toplevel}.{port}, {case}: expected {wanted}, got {actual}"
        self.tally.words += 1
