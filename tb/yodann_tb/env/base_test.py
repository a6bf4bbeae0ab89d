"""What every test has in common, whether it runs the chip, one unit or another design."""

import dataclasses
import inspect
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pyuvm import UVM_DEBUG, ConfigDB, uvm_component, uvm_sequence, uvm_test

from yodann.chip import Chip
from yodann.native.sources import TOP, read_sources
from yodann_tb.coverage.database import users_points
from yodann_tb.env.dut import CLOCK_NS, chip_parameters, chip_with, now_ns, top
from yodann_tb.env.guards import Guards
from yodann_tb.env.knobs import apply_knobs
from yodann_tb.env.seeding import seed_everything
from yodann_tb.env.settings import Settings, Tally
from yodann_tb.env.supervisor import EXERCISING, Supervisor

__all__ = ["CLOCK_NS", "DECLARED", "BaseTest", "sequence_of"]

DECLARED: list[type["BaseTest"]] = []  # every subclass, in order


class BaseTest(uvm_test):
    """Runs the clock and `exercise`. The class says what to build for it."""

    toplevel: ClassVar[str] = TOP
    clock_pin: ClassVar[str] = "clk_i"
    sources: ClassVar[str | Sequence[str]] = ()  # HDL files of its own, beside its Python file
    probes: ClassVar[tuple[str, ...]] = ()  # "module.signal": what it reads besides the ports
    driven_pins: ClassVar[tuple[str, ...]] = ("*_i", "*_ni")  # the ports that it may write
    data_files: ClassVar[tuple[str, ...]] = ()  # what it reads under $YODANN_DATA
    expected_errors: ClassVar[str | Sequence[str]] = ()  # regular expressions; each must be logged
    measures_code: ClassVar[bool] = True  # whether it adds to the chip's code coverage
    tags: ClassVar[str | Sequence[str]] = ()  # names by which TAGS= picks it
    same_stimulus_as: ClassVar[type | None] = None  # a test whose random choices it repeats
    patience_cycles: ClassVar[int] = 50_000  # with no word moving, before the test counts as stuck

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        DECLARED.append(cls)

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        """The configuration to run on, given the one that the user chose.

        Under another cocotb flow, `chosen` has the design's parameters, or else the defaults.
        """
        return chosen

    @classmethod
    def chip_of_design(cls) -> Chip:
        """The configuration of a design that another flow has built."""
        return cls.chip_for(chip_with(chip_parameters(top())))

    @classmethod
    def own_sources(cls) -> dict[str, str]:
        """The text of `sources`, which lie beside the class that names them."""
        owner = next(base for base in cls.__mro__ if "sources" in vars(base))
        folder = Path(inspect.getfile(owner)).parent
        names = [cls.sources] if isinstance(cls.sources, str) else cls.sources
        return read_sources([folder / name for name in names], folder, "bench")

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        """The parameters to build `toplevel` with."""
        return chip.parameters if cls.toplevel == TOP else {}

    @classmethod
    def all_probes(cls, chip: Chip) -> tuple[str, ...]:
        """`probes`, and those that its environment needs."""
        return cls.probes

    @classmethod
    def _stimulus_name(cls) -> str:
        test: Any = cls
        while getattr(test, "same_stimulus_as", None):
            test = test.same_stimulus_as
        return str(test.__name__)

    def __init__(self, name: str, parent: uvm_component = None) -> None:
        test = type(self).__name__
        stimulus = self._stimulus_name()
        settings = Settings.for_test(test, self.data_files, self.chip_of_design)
        self.settings = dataclasses.replace(settings, stimulus=stimulus)
        seed_everything(self.settings.random(f"{stimulus} generators"))
        self.set_default_logging_level(getattr(logging, self.settings.verbosity.upper()))
        super().__init__(name, parent)
        if self.settings.verbosity == "debug":
            self.set_report_verbosity(UVM_DEBUG)
        self.tally = Tally()
        ConfigDB().set(None, "*", "settings", self.settings)
        ConfigDB().set(None, "*", "tally", self.tally)
        apply_knobs(self, self.settings)
        self._supervisor = Supervisor("supervisor", self)
        self._guards = Guards("guards", self)
        self._tally_is_closed = False
        self.logger.info("seed %d, %s", self.settings.seed, self.settings.chip)

    def get_children(self) -> list[uvm_component]:
        """The guards come last, so pyuvm runs their final phase after that of every other child."""
        return sorted(super().get_children(), key=lambda child: child is self._guards)

    def raise_objection(self, description: str = "", stacklevel: int = 1) -> None:
        super().raise_objection(description, stacklevel + 1)
        self._supervisor.count_test_objection(+1)

    def drop_objection(self, description: str = "") -> None:
        super().drop_objection(description)
        self._supervisor.count_test_objection(-1)

    def pass_settings_down(self) -> None:
        """Runs after `build_phase`, before the components that it made are built."""

    async def run_phase(self) -> None:
        self.raise_objection(EXERCISING)
        await self.powered_on()
        await self.exercise()
        self.drop_objection()

    async def powered_on(self) -> None:
        """Waits for the first reset, if the environment makes one."""

    async def exercise(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} needs an exercise or a run_phase")

    async def wind_down(self) -> None:
        """Runs once every objection is dropped, before the check phase."""

    def unfinished(self) -> Iterator[str]:
        """What it is waiting for, for the message of a test that is stuck."""
        return iter(())

    def not_checked(self) -> Iterator[str]:
        """What a pass does not vouch for, although its author may think so. The summary says it."""
        return iter(())

    def update_tally(self) -> None:
        """Fills in `tally`, once, at the end. Under `yodann-tb` it runs even after a failure."""

    def close_tally(self) -> None:
        if not self._tally_is_closed:
            self._tally_is_closed = True
            self.tally.cycles = now_ns() // CLOCK_NS
            self.update_tally()
            for name, info, hits in users_points():
                self.tally.points[name], self.tally.hits[name] = info, hits


def sequence_of(test: BaseTest) -> uvm_sequence:
    """The test's `sequence`. If that is a class, this makes an instance through the factory."""
    sequence = getattr(test, "sequence", None)
    if sequence is None:
        raise ValueError(f"{type(test).__name__} needs a sequence, an exercise or a run_phase")
    if isinstance(sequence, uvm_sequence):
        return sequence
    make = getattr(sequence, "create", sequence)  # a plain function has no `create`
    return make("sequence")
