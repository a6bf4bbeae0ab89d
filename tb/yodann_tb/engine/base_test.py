"""The base class of the engine's tests."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from yodann.chip import Chip
from yodann.native.sources import ENGINE_TOP, TOP
from yodann_tb.coverage import POINTS
from yodann_tb.engine.environment import EngineEnv
from yodann_tb.engine.run_monitor import PROBES
from yodann_tb.env.base_test import BaseTest, sequence_of
from yodann_tb.env.dut import chip_parameters, chip_with, top
from yodann_tb.env.knobs import refuse_near_misses

_CYCLES_AFTER_THE_END = 32  # in which a stray transfer would show


class EngineTest(BaseTest):
    """A test is a subclass that names a sequence."""

    sequence: ClassVar[Any]  # a class, which the factory makes; or an instance, with its knobs

    toplevel = ENGINE_TOP
    driven_pins = ("*_i", "*_ni", "s_axil_*", "m_axi_*")
    tags: ClassVar[str | Sequence[str]] = ("engine",)
    patience_cycles = 5000

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        refuse_near_misses(cls, ["sequence"], "setting")

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        """A small one. The dense one has enough outputs for a tap to take two words."""
        return Chip(4, dense=True) if chosen.dense else Chip(2)

    @classmethod
    def chip_of_design(cls) -> Chip:
        return chip_with(chip_parameters(top().u_chip))

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        return chip.parameters

    @classmethod
    def all_probes(cls, chip: Chip) -> tuple[str, ...]:
        of_chip = [f"{TOP}.{name}" for name in ("*_i", "*_ni", "*_o")]
        return (*cls.probes, *of_chip, *(f"{ENGINE_TOP}.{name}" for name in PROBES))

    def build_phase(self) -> None:
        super().build_phase()
        self.env: EngineEnv = EngineEnv.create("env", self)

    async def powered_on(self) -> None:
        await self.env.resets.driver.powered_on.wait()

    async def exercise(self) -> None:
        await sequence_of(self).start(self.env.sequencer)

    async def wind_down(self) -> None:
        """Lets a run that nobody awaits finish."""
        while self.env.scoreboard.run:
            await self.env.clocking.cycles(1)
        await self.env.clocking.cycles(_CYCLES_AFTER_THE_END)

    def unfinished(self) -> Iterator[str]:
        if run := self.env.scoreboard.run:
            yield f"{run} is under way"

    def update_tally(self) -> None:
        env, tally = self.env, self.tally
        tally.jobs = env.chip.scoreboard.jobs
        tally.words += env.scoreboard.bytes // 2 + env.register_checker.accesses
        own = env.run_coverage.hits() | env.access_coverage.hits()
        tally.hits = env.chip.coverage.hits() | own
        tally.points |= {name: POINTS[name].info(self.settings.chip) for name in own}
