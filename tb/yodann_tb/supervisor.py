"""Runs the clock, and sees that a test ends: not too early, and not never."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cocotb.clock import Clock
from cocotb.triggers import Timer
from pyuvm import FactoryData, ObjectionHandler, uvm_component, uvm_factory

from yodann_tb.dut import CLOCK_NS, top
from yodann_tb.stream import Clocking, StreamDriver, StreamMonitor
from yodann_tb.stream.end import StreamEnd

if TYPE_CHECKING:
    from yodann_tb.base_test import Bench

_LOOK_EVERY = 1000  # cycles


class Supervisor(uvm_component):
    """It is a child of the test, so it works whichever phases the test overrides."""

    def __init__(self, name: str, parent: "Bench") -> None:
        super().__init__(name, parent)
        self.test = parent

    def _all(self, kind: type) -> list[uvm_component]:
        return [component for component in self.test.hierarchy if isinstance(component, kind)]

    def start_of_simulation_phase(self) -> None:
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
        Clock(top()[self.test.clock_pin], CLOCK_NS, "ns", impl="gpi").start(start_high=False)
        monitors, clockings = self._all(StreamMonitor), self._all(Clocking)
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
            yield "an objection is not dropped, " + line.strip().replace(' description="",', "")

    def final_phase(self) -> None:
        """pyuvm says nothing of an override that came too late, or of a class that nobody makes."""
        built = {type(component) for component in self.test.hierarchy}
        for original, override in FactoryData().overrides.items():
            assert isinstance(original, type), f"the override of {original} names no class"
            for wanted in (override.type_override, *override.inst_overrides.values()):
                if wanted and issubclass(wanted, uvm_component):
                    ours = original is StreamDriver and wanted.__module__.startswith("yodann_tb.")
                    final = uvm_factory().find_override_by_type(wanted, "")
                    assert ours or any(issubclass(kind, final) for kind in built), (
                        f"the override of {original.__name__} by {wanted.__name__} built nothing: "
                        "set it in build_phase, before that component is made"
                    )
