"""Runs the clock, and sees that a test ends: not too early, and not never."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Event, NullTrigger, Timer
from pyuvm import ObjectionHandler, uvm_component

from yodann_tb.coverage.code_counters import count_after_reset
from yodann_tb.env import mistakes
from yodann_tb.env.dut import clock_steps, top
from yodann_tb.stream import Clocking, StreamMonitor
from yodann_tb.stream.end import StreamEnd

if TYPE_CHECKING:
    from yodann_tb.env.base_test import BaseTest

EXERCISING = "the test's sequence or exercise has not returned"
_LOOK_EVERY = 1000  # cycles


def _reset_of(clockings: list[Clocking]) -> tuple[Any, int] | None:
    """The design's reset pin, and its active level."""
    for clocking in clockings:
        if "reset" in clocking.resets:
            return clocking.resets["reset"]
    return (top().rst_ni, 0) if hasattr(top(), "rst_ni") else None


def _other_objections() -> int:
    """All but the supervisor's own."""
    return int(ObjectionHandler().get_objection_count()) - 1


class Supervisor(uvm_component):
    """It is a child of the test, so it works whichever phases the test overrides."""

    def __init__(self, name: str, parent: "BaseTest") -> None:
        super().__init__(name, parent)
        self.test = parent
        self._test_objections = 0
        self._test_has_objected = False
        self._test_released = Event()

    def count_test_objection(self, change: int) -> None:
        """The test reports its own objections, so that nothing polls while it holds one."""
        self._test_objections = max(0, self._test_objections + change)
        if change > 0:
            self._test_has_objected = True
        self._test_released.set()
        self._test_released.clear()

    def _all(self, kind: type) -> list[uvm_component]:
        return [component for component in self.test.hierarchy if isinstance(component, kind)]

    def build_phase(self) -> None:
        self.test.pass_settings_down()

    def start_of_simulation_phase(self) -> None:
        components = self._all(uvm_component)
        found = [*mistakes.unused_phases(components), *mistakes.unused_settings(components)]
        if found:
            raise ValueError(found[0])
        for subscriber in mistakes.unconnected_subscribers(components):
            subscriber.logger.warning("no analysis port is connected to this subscriber")

    async def run_phase(self) -> None:
        """pyuvm has no drain time and no phase_ready_to_end. This objection stands in for them."""
        self.raise_objection()
        clock = top()[self.test.clock_pin]
        Clock(clock, clock_steps(), "step", impl="gpi").start(start_high=False)
        reset = _reset_of(self._all(Clocking))
        cocotb.start_soon(count_after_reset(clock, reset, self.test.tally))
        cocotb.start_soon(self._fail_if_stuck())
        await NullTrigger()  # every run_phase has now begun
        assert self._test_has_objected or _other_objections(), (
            "run_phase raised no objection, so the test would end at once: put its work "
            "between self.raise_objection() and self.drop_objection()"
        )
        while True:
            while _other_objections():
                if self._test_objections:
                    await self._test_released.wait()
                else:
                    await clock.rising_edge
            await self.test.wind_down()
            if not _other_objections():
                break
        self.drop_objection()

    async def _fail_if_stuck(self) -> None:
        monitors, clockings = self._all(StreamMonitor), self._all(Clocking)
        progress = quiet = 0
        while True:
            await Timer(_LOOK_EVERY * clock_steps(), "step")
            before = progress
            progress = self.test.tally.words + sum(monitor.words for monitor in monitors)
            quiet = quiet + _LOOK_EVERY if progress == before else 0
            if quiet >= self.test.patience_cycles + sum(c.longest_wait for c in clockings):
                stalling = [end for end in self._all(StreamEnd) if end.stalling]
                if not any(end.stall_will_end() for end in stalling):
                    self.drop_objection()  # so that pyuvm lists only the others
                    raise AssertionError(
                        f"stuck: no word has moved for {quiet} cycles: "
                        + "; ".join(self._causes(stalling))
                        + ". If the wait is meant, raise the test's patience_cycles"
                    )
                quiet = 0

    def _causes(self, stalling: list[StreamEnd]) -> Iterator[str]:
        stalled = [end.get_parent() for end in stalling]
        yield from (f"stream {agent.get_name()} stalls for ever" for agent in stalled)
        for monitor in self._all(StreamMonitor):
            agent = monitor.get_parent()
            if monitor.holding and agent not in stalled:
                yield f"stream {agent.get_name()} has a word that is never taken"
        yield from self.test.unfinished()
        if ObjectionHandler().get_objection_count():
            yield str(ObjectionHandler()).replace("\n", "")
