"""The base class of the chip's tests."""

import re
from collections.abc import Iterator
from typing import Any, ClassVar

from pyuvm import ConfigDB, uvm_active_passive_enum, uvm_factory, uvm_sequence

from yodann.chip import Chip
from yodann.native.sources import TOP
from yodann_tb.env.base_test import BaseTest, sequence_of
from yodann_tb.env.dut import chip_parameters, chip_with, find_instance, top
from yodann_tb.env.environment import YodannEnv
from yodann_tb.env.knobs import refuse_near_misses
from yodann_tb.stream import stalls

_CYCLES_AFTER_THE_END = 32  # in which a stray word would show
_STALL_SETTINGS = ("input_stalls", "output_stalls", "out0_stalls", "out1_stalls")


class YodannTest(BaseTest):
    """A test is a subclass that names a sequence, and perhaps some stall patterns."""

    sequence: ClassVar[Any]  # a class, which the factory makes; or an instance, with its knobs
    input_stalls: ClassVar[stalls.Pattern] = stalls.never
    output_stalls: ClassVar[stalls.Pattern] = stalls.never
    out0_stalls: ClassVar[stalls.Pattern | None] = None  # in place of `output_stalls`
    out1_stalls: ClassVar[stalls.Pattern | None] = None
    ready_waits_for_valid: ClassVar[bool] = False
    chip_path: ClassVar[str] = ""  # of the chip within `toplevel`; the agents are then passive

    _sequence_started = False  # by `exercise`

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        refuse_near_misses(cls, [*YodannTest.__annotations__, "same_stimulus_as"], "setting")
        for name, value in vars(cls).items():
            stalls.refuse_maker(value, name)

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        """A design of your own gets those of the chip's parameters that it declares."""
        text = "".join(cls.own_sources().values())
        return {
            name: value
            for name, value in chip.parameters.items()
            if cls.toplevel == TOP or re.search(rf"\b{name}\s*=[^=]", text)
        }

    @classmethod
    def all_probes(cls, chip: Chip) -> tuple[str, ...]:
        inside = [f"{TOP}.{name}" for name in ("*_i", "*_ni", "*_o", *chip.parameters)]
        return (*cls.probes, *inside) if cls.toplevel != TOP else cls.probes

    @classmethod
    def chip_of_design(cls) -> Chip:
        found = chip_parameters(find_instance(cls.chip_path))
        has_chip_for = any("chip_for" in vars(base) for base in cls.__mro__ if base is not BaseTest)
        if "NumCh" not in found and not has_chip_for:
            raise ValueError(
                f"{cls.chip_path or 'the design'} shows no parameter NumCh, as in a netlist; give "
                f"{cls.__name__} a classmethod chip_for(cls, chosen) that returns its yodann.Chip"
            )
        return cls.chip_for(chip_with(found))

    def build_phase(self) -> None:
        super().build_phase()
        if self.chip_path:
            ConfigDB().set(self, "env.*", "is_active", uvm_active_passive_enum.UVM_PASSIVE)
        self.env: YodannEnv = YodannEnv.create("env", self)

    def pass_settings_down(self) -> None:
        # Not as self.name, which would make a method of a pattern that the class holds.
        given = {name: vars(self).get(name, getattr(type(self), name)) for name in _STALL_SETTINGS}
        patterns = {
            "in": given["input_stalls"],
            "out0": given["out0_stalls"] or given["output_stalls"],
            "out1": given["out1_stalls"] or given["output_stalls"],
        }
        settings = {"stalls": patterns, "ready_waits_for_valid": self.ready_waits_for_valid}
        chip = find_instance(self.chip_path)
        self._check_parameters(chip)
        if self.chip_path:
            # Verilator shows the edge of an inner clock only after the registers have changed.
            settings |= {"dut": chip, "clock": top()[self.clock_pin]}
        for name, value in settings.items():
            if not ConfigDB().exists(self, "env", name):
                ConfigDB().set(self, "env", name, value)

    def _check_parameters(self, chip: Any) -> None:
        actual = chip_parameters(chip)
        for name, value in self.settings.chip.parameters.items():
            if actual.get(name, value) != value:
                raise ValueError(
                    f"{self.chip_path or 'the design'} has {name} = {actual[name]}, and the test "
                    f"checks {value}; build it with that value, passing the parameter down from "
                    "the top module, or let the test's chip_for return the design's configuration"
                )

    async def powered_on(self) -> None:
        if self.env.resets.active():
            await self.env.resets.driver.powered_on.wait()

    async def exercise(self) -> None:
        sequence = sequence_of(self)
        self._sequence_started = True
        await sequence.start(self.env.source.sequencer or self.env.sequencer)
        await self.env.scoreboard.drained()

    async def wind_down(self) -> None:
        """Lets the jobs that were sent finish, those of a sequence that nobody awaits included."""
        env = self.env
        deadline, quiet = env.clocking.cycle + self.patience_cycles, 0
        while quiet < _CYCLES_AFTER_THE_END:
            await env.clocking.cycles(1)
            quiet = 0 if env.scoreboard.waiting or env.has_more_input() else quiet + 1
            assert env.scoreboard.last_start < deadline, (
                f"jobs still arrive {self.patience_cycles} cycles after the test's work ended: "
                + "; ".join(self.unfinished())
                + ". Await what sends them, or stop it"
            )
        for phase in env.sequencer.first_waits.values():
            assert not phase, f"a forked task never got past wait_for_phase({phase!r})"
        for sequence in env.sequencer.running:
            self.logger.warning("the test ends while sequence %s runs", sequence.get_name())

    def unfinished(self) -> Iterator[str]:
        if not self.env.clocking.cycle:
            yield "the chip has not been reset"
        if self.env.scoreboard.waiting:
            yield self.env.scoreboard.outstanding()
        if self.env.delivery_checker.driving and not self.env.source.driver.sending:
            yield "the driver has an item, and does not send it"
        source = self.env.source.sequencer
        if source and (item := source.granted):
            yield f"item {item.get_name()!r} has the turn, and its finish_item never came"
        in_line = {item.parent_sequence_id for item in source.waiting} if source else set()
        for sequence in self.env.sequencer.running:
            state = "waits for its turn" if sequence.sequence_id in in_line else "is still running"
            yield f"{type(sequence).__name__} {sequence.get_name()!r} {state}"

    def not_checked(self) -> Iterator[str]:
        yield from self.env.delivery_checker.not_checked()
        sequence = getattr(self, "sequence", None)
        if sequence is not None and not self._has_started(sequence):
            yield (
                f"its sequence, {getattr(sequence, '__name__', type(sequence).__name__)}, was not "
                "checked: the test has its own run_phase or exercise, which did not start it"
            )

    def _has_started(self, sequence: Any) -> bool:
        """Whether the test's `sequence` ran, perhaps from a `run_phase` of the test's own."""
        started = self.env.sequencer.started
        if self._sequence_started:
            return True
        if isinstance(sequence, uvm_sequence):
            return sequence.sequencer is not None
        if hasattr(sequence, "p_sequencer"):  # a JobSequence says when it starts
            kinds = sequence, uvm_factory().find_override_by_type(sequence, "")
            return any(issubclass(kind, kinds) for kind in started.values())
        # Any other sequence shows only through its items, so look for an unknown sender.
        return not self.env.delivery_checker.senders.issubset(started)

    def update_tally(self) -> None:
        self.tally.jobs = self.env.scoreboard.jobs
        self.tally.words += self.env.scoreboard.words
        self.tally.hits = self.env.coverage.hits()
