"""The base class of the chip's tests."""

import difflib
import gc
import importlib
from typing import ClassVar

from pyuvm import ConfigDB

from yodann_tb.base_test import Bench
from yodann_tb.env import YodannEnv
from yodann_tb.sequences.base import JobSequence
from yodann_tb.stream import stalls

_CYCLES_AFTER_THE_END = 32  # in which a stray word would show


def _import_the_model() -> None:
    """Keeps the garbage collector away from Torch's many objects, which saves a second a test."""
    gc.disable()
    importlib.import_module("yodann.reference")
    gc.freeze()
    gc.enable()


class YodannTest(Bench):
    """A test is a subclass that names a sequence, and perhaps some stall patterns."""

    sequence: ClassVar[type[JobSequence]]
    input_stalls: ClassVar[stalls.Pattern] = stalls.never
    output_stalls: ClassVar[stalls.Pattern] = stalls.never
    out0_stalls: ClassVar[stalls.Pattern | None] = None  # in place of `output_stalls`
    out1_stalls: ClassVar[stalls.Pattern | None] = None
    ready_waits_for_valid: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Refuses settings that would be ignored, or that would fail far from their cause."""
        super().__init_subclass__()
        unset = YodannTest.__annotations__.keys() - vars(cls).keys()
        for name, value in vars(cls).items():
            if any(value is maker for maker in (stalls.randomly, stalls.periodic, stalls.bursts)):
                raise ValueError(f"{name} needs a pattern; call stalls.{value.__name__}(...)")
            if name not in YodannTest.__annotations__ and not name.startswith("_"):
                for meant in difflib.get_close_matches(name, unset, 1, cutoff=0.85):
                    raise ValueError(f"a test has no setting {name}; did you mean {meant}?")

    def build_phase(self) -> None:
        super().build_phase()
        _import_the_model()
        cls = type(self)  # through the instance, a pattern would become a method
        patterns = {
            "in": cls.input_stalls,
            "out0": cls.out0_stalls or cls.output_stalls,
            "out1": cls.out1_stalls or cls.output_stalls,
        }
        ConfigDB().set(self, "env", "stalls", patterns)
        ConfigDB().set(self, "env", "ready_waits_for_valid", self.ready_waits_for_valid)
        self.env: YodannEnv = YodannEnv.create("env", self)

    async def exercise(self) -> None:
        sequence = self.sequence("sequence")
        sequence.attach(self.settings, self.env.coverage)
        await sequence.start(self.env.source.sequencer)
        await sequence.drain()
        await sequence.idle(_CYCLES_AFTER_THE_END)

    def count(self) -> None:
        self.tally.jobs, self.tally.words = self.env.scoreboard.jobs, self.env.scoreboard.words
        self.tally.hits = self.env.coverage.hits()
