"""What every test has in common, whether it runs the chip or one unit."""

import dataclasses
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from pyuvm import ConfigDB, uvm_test

from yodann.chip import Chip
from yodann.native.sources import TOP
from yodann_tb.dut import top
from yodann_tb.settings import Settings, Tally

CLOCK_NS = 10


@contextmanager
def _every_coroutine_awaited() -> Iterator[None]:
    """Without `await`, `self.send(job)` sends nothing, and Python only warns of it."""
    forgotten = []
    show = warnings.showwarning

    def note(message: Any, category: Any, file: str, line: int, *rest: Any) -> None:
        if str(message).endswith("was never awaited"):
            forgotten.append(f"{Path(file).name}:{line}: {message}")
        show(message, category, file, line, *rest)

    with warnings.catch_warnings():
        warnings.filterwarnings("default", ".*was never awaited")
        warnings.showwarning = note  # type: ignore[assignment]
        yield
    assert not forgotten, forgotten[0]


class Bench(uvm_test):
    """Runs the clock and `exercise`, and reports a tally. The class says what to build for it."""

    toplevel: ClassVar[str] = TOP
    sources: ClassVar[tuple[str, ...]] = ()  # HDL files of its own, beside its Python file
    probes: ClassVar[tuple[str, ...]] = ()  # "module.signal": what it reads besides the ports
    data_files: ClassVar[tuple[str, ...]] = ()  # what it reads under $YODANN_DATA

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        """The configuration to run on, given the one that the user chose."""
        return chosen

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        """Those of `toplevel`."""
        return chip.parameters

    def build_phase(self) -> None:
        self.settings = dataclasses.replace(Settings.from_environment(), test=type(self).__name__)
        self.tally = Tally()
        ConfigDB().set(self, "*", "settings", self.settings)
        self.logger.info("seed %d, %s", self.settings.seed, self.settings.chip)

    async def run_phase(self) -> None:
        self.raise_objection()
        Clock(top().clk_i, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
        try:
            with _every_coroutine_awaited():
                await self.exercise()
        finally:
            self.tally.cycles = int(get_sim_time("ns") // CLOCK_NS)
            self.count()
            self.tally.save(Path())
        self.drop_objection()

    async def exercise(self) -> None:
        raise NotImplementedError

    def count(self) -> None:
        """Brings the tally up to date. It runs after `exercise`, even if the test has failed."""
