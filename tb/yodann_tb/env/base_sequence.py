"""What the chip's sequences and the engine's have in common: knobs, a seed and a logger."""

import logging
from collections import Counter
from functools import cached_property
from random import Random
from typing import Any, Self

from pyuvm import ConfigDB, uvm_sequence, uvm_sequencer

from yodann.chip import Chip
from yodann_tb.env.knobs import apply_knobs, knobs_of, refuse_near_misses, set_knobs
from yodann_tb.env.settings import Settings


class BaseSequencer(uvm_sequencer):
    """The base of a virtual sequencer. It hands out the random generators."""

    def build_phase(self) -> None:
        self.settings: Settings = ConfigDB().get(self, "", "settings")
        self._uses: Counter[str] = Counter()

    def new_random(self, purpose: str) -> Random:
        """A new generator. It depends on the seed, `purpose`, and how often that was asked for."""
        self._uses[purpose] += 1
        count = self._uses[purpose]
        return self.settings.random(purpose if count == 1 else f"{purpose}/{count}")


class BaseSequence(uvm_sequence):
    _sequencer_field = "virtual_sequencer"  # under which the ConfigDB has its virtual sequencer

    def __init__(self, name: str = "sequence", **knobs: Any) -> None:
        super().__init__(name)
        set_knobs(self, knobs)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        shipped = next(base for base in cls.__mro__[1:] if base.__module__.startswith("yodann_tb."))
        refuse_near_misses(cls, knobs_of(shipped), "knob")

    @classmethod
    def create(cls, name: str = "sequence", **knobs: Any) -> Self:
        """Through the factory, so that an override replaces it."""
        sequence: Self = super().create(name)
        set_knobs(sequence, knobs)
        return sequence

    @cached_property
    def p_sequencer(self) -> Any:
        return ConfigDB().get(None, "", self._sequencer_field)

    @cached_property
    def settings(self) -> Settings:
        settings: Settings = self.p_sequencer.settings
        return settings

    @cached_property
    def chip(self) -> Chip:
        return self.settings.chip

    @cached_property
    def random(self) -> Random:
        """This sequence's own generator, so what other sequences draw does not change it."""
        name = self.get_name()
        shared: BaseSequencer = self.p_sequencer
        return shared.new_random(name if name == "sequence" else f"sequence {name}")

    def _prepare(self, base: type["BaseSequence"], sequencer: uvm_sequencer) -> None:
        """Connects the sequence and its logger to the test, and applies the command line's knobs.

        A subclass of `base` must have a body.
        """
        parts = ("pre_body", "body", "post_body")
        empty = all(getattr(type(self), part) is getattr(base, part) for part in parts)
        if empty and type(self) is not base and "body" not in vars(self):
            raise ValueError(f"{type(self).__name__} has no body")
        if sequencer is not None:
            self.p_sequencer = ConfigDB().get(sequencer, "", self._sequencer_field)
        # Without a parent, nothing prints what it logs.
        self.logger.parent = self.p_sequencer.logger
        self.logger.propagate = True
        self.logger.setLevel(logging.NOTSET)
        apply_knobs(self, self.settings)
        self.logger.debug("%s starts: %s", self.get_name(), type(self).__name__)
