"""Runs the clock, and sees that a test ends: not too early, and not never."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer
from pyuvm import ObjectionHandler, uvm_component

from yodann_tb.coverage.code_counters import count_after_reset
from yodann_tb.env import mistakes
from yodann_tb.env.dut import CLOCK_NS, top
from yodann_tb.stream import Clocking, StreamMonitor
from yodann_tb.stream.end import StreamEnd

if TYPE_CHECKING:
    from yodann_tb.env.base_test import BaseTest

EXERCISING = "the test's sequence or exercise has not returned"
_LOOK_EVERY = 1000  # cycles


def _reset_of(clockings: list[Clocking]) -> tuple[Any, int] | None:
    """The design's reset pin, and its active level."""
    known = [clocking.resets["reset"] for clocking in clockings if "reset" in clocking.resets]
    return known[0] if known else (top().rst_ni, 0) if hasattr(top(), "rst_ni") else None


class Supervisor(uvm_component):
    """It is a child of the test, so it works whichever phases the test overrides."""

    def __init__(self, name: str, parent: "BaseTest") -> None:
        super().__init__(name, parent)
        self.test = parent
        self._objects = mistakes.record_objects()

    def _all(self, kind: type) -> list[uvm_component]:
        return [component for component in self.test.hierarchy if isinstance(component, kind)]

    def build_phase(self) -> None:
        self.test.pass_settings_down()

    def start_of_simulation_phase(self) -> None:
        components = self._all(uvm_component)
        for mistake in (*mistakes.unused_phases(components), *mistakes.unused_settings(components)):
            raise ValueError(mistake)
        for subscriber in mistakes.unconnected_subscribers(components):
            subscriber.logger.warning("no analysis port is connected to this subscriber")
        self._add_wind_down()

    def _add_wind_down(self) -> None:
        # pyuvm has no drain time and no phase_ready_to_end, so this stands in for them.
        objections = ObjectionHandler()
        all_dropped = objections.run_phase_complete

        async def run_phase_complete() -> None:
            await all_dropped()
            assert objections.objection_raised, (
                "run_phase raised no objection, so the test would end at once: put its work "
                "between self.raise_objection() and self.drop_objection()"
            )
            await self.test.wind_down()
            if objections.get_objection_count():
                await run_phase_complete()

        objections.run_phase_complete = run_phase_complete

    async def run_phase(self) -> None:
        clock = top()[self.test.clock_pin]
        Clock(clock, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
        monitors, clockings = self._all(StreamMonitor), self._all(Clocking)
        cocotb.start_soon(count_after_reset(clock, _reset_of(clockings), self.test.tally))
        progress = quiet = 0
        while True:
            await Timer(_LOOK_EVERY * CLOCK_NS, "ns")
            before, progress = progress, self.test.tally.words + sum(m.words for m in monitors)
            quiet = quiet + _LOOK_EVERY if progress == before else 0
            if quiet >= self.test.patience_cycles + sum(c.longest_wait for c in clockings):
                stalling = [end for end in self._all(StreamEnd) if end.stalling]
                assert any(end.stall_will_end() for end in stalling), (
                    f"stuck: no word has moved for {quiet} cycles: "
                    + "; ".join(self._causes(stalling))
                    + ". If the wait is meant, raise the test's patience_cycles"
                )
                quiet = 0

    def _causes(self, stalling: list[StreamEnd]) -> Iterator[str]:
        stalled = [end.get_parent() for end in stalling]
        yield from (f"stream {agent.get_name()} stalls for ever" for agent in stalled)
        for monitor in self._all(StreamMonitor):
            if monitor.holding and (agent := monitor.get_parent()) not in stalled:
                yield f"stream {agent.get_name()} has a word that is never taken"
        yield from self.test.unfinished()
        for line in str(ObjectionHandler()).splitlines()[1:]:
            if EXERCISING in line:
                yield EXERCISING
            else:
                yield "an objection is not dropped, " + line.strip().replace(' description="",', "")

    def final_phase(self) -> None:
        for mistake in mistakes.unused_overrides({*self._objects, *map(type, self.test.hierarchy)}):
            raise AssertionError(mistake)
