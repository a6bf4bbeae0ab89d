"""One coroutine for all components of a clock, in the manner of a clocking block."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cocotb.handle import LogicObject, _GPISetAction, _schedule_write
from cocotb.triggers import ClockCycles
from pyuvm import uvm_component

Reader = Callable[[], str]

_INT_BITS = 31  # the simulator takes a signed 32-bit number


def reader(pin: Any) -> Reader:
    """A function that gives the pin's bits as text, such as "01X1".

    It is `str(pin.value)` without the objects in between, which cost most of a cycle's time.
    """
    read: Reader = pin._handle.get_signal_val_binstr
    return read


def writer(pin: Any) -> Callable[[int], None]:
    """A function that does `pin.value = number`, by a shorter way where it can."""
    if len(pin) > _INT_BITS:
        return partial(type(pin).set, pin)
    limit, write, deposit = 1 << len(pin), pin._handle.set_signal_val_int, _GPISetAction.DEPOSIT

    def write_number(number: int) -> None:
        if type(number) is int and 0 <= number < limit:
            _schedule_write(pin, write, deposit, number)
        else:
            pin.value = number

    return write_number


class Clocking(uvm_component):
    """Calls each registered function, in order, at every rising edge but the first.

    This is the one sampling rule. Such a function reads the values that the design's registers
    see at that edge, and what it writes appears after the edge. Waking a coroutine costs more than
    all these calls, which is why the components do not each wait for the clock.
    """

    def __init__(self, name: str, parent: uvm_component, clock: Any = None) -> None:
        super().__init__(name, parent)
        self.clock = clock
        self.starts_at_reset = False  # the first edge is the first with a reset active
        self.cycle = 0
        self.resetting: str | None = None  # the name of a reset that is active at this edge
        self.resets: dict[str, tuple[LogicObject, int]] = {}  # each pin, and its active level
        self.longest_wait = 0  # that anyone has asked of `cycles`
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
