"""One coroutine for all components of a clock, in the manner of a clocking block."""

from collections.abc import Callable
from typing import Any

from cocotb.handle import LogicObject
from cocotb.triggers import ClockCycles
from pyuvm import uvm_component

from yodann_tb.internals import reader, writer

__all__ = ["Clocking", "Reader", "reader", "writer"]

Reader = Callable[[], str]


class Clocking(uvm_component):
    """Calls each registered function, in order, at every rising edge but the first.

    This is the one sampling rule. Such a function reads the values that the design's registers
    see at that edge, and what it writes appears after the edge. Waking a coroutine costs more than
    all these calls, which is why the components do not each wait for the clock.
    """

    def __init__(self, name: str, parent: uvm_component, clock: Any = None) -> None:
        super().__init__(name, parent)
        self.clock = clock
        self.starts_at_reset = False  # if set, it ignores the clock until a reset is active
        self.cycle = 0
        self.resetting: str | None = None  # the name of a reset that is active at this edge
        self.resets: dict[str, tuple[LogicObject, int]] = {}  # each pin, and its active level
        self.longest_wait = 0  # the largest count that `cycles` has been given
        self._readers: list[tuple[str, Reader, str]] = []
        self._steps: list[Callable[[], object]] = []

    def add_reset(self, name: str, pin: LogicObject, active: int) -> None:
        """Names a pin that suspends the handshake rules and makes drivers drop their words."""
        self.resets[name] = pin, active
        self._readers.append((name, reader(pin), str(active)))

    def each_cycle(self, step: Callable[[], object]) -> None:
        self._steps.append(step)

    async def cycles(self, count: int) -> None:
        self.longest_wait = max(self.longest_wait, count)
        if count:
            await ClockCycles(self.clock, count)

    async def run_phase(self) -> None:
        edge, resets, steps = self.clock.rising_edge, self._readers, self._steps
        await edge  # until this one, a reset may not have taken effect
        while self.starts_at_reset and all(read() != active for _, read, active in resets):
            await edge
        while True:
            await edge
            self.cycle += 1
            self.resetting = None
            for name, read, active in resets:
                if read() == active:
                    self.resetting = name
            for step in steps:
                step()
