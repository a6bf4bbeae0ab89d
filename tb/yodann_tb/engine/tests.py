"""The engine's tests. Each starts a simulator, so each runs several sequences."""

import pyuvm

from yodann.chip import Chip
from yodann_tb.engine.base_test import EngineTest
from yodann_tb.engine.sequences.programs import (
    DirectedPrograms,
    Largest,
    LongColumn,
    RandomPrograms,
)
from yodann_tb.engine.sequences.recovery import Recovery
from yodann_tb.engine.sequences.refusals import Refusals
from yodann_tb.engine.sequences.registers import AllRegisterTests


@pyuvm.test()
class EngineRegisters(EngineTest):
    """Reset values, access rules, every bit, byte strobes and the interrupt."""

    sequence = AllRegisterTests


@pyuvm.test()
class EnginePrograms(EngineTest):
    """Each option, alignment and limit, 4 KB edges, reads after writes, queues and rate."""

    sequence = DirectedPrograms


@pyuvm.test()
class EngineRecovery(EngineTest):
    """Aborts, resets, bus errors, and a start while busy."""

    tags = ("engine", "recovery")
    sequence = Recovery


@pyuvm.test()
class EngineRefusals(EngineTest):
    """Illegal descriptors, addresses outside the window, and bad windows."""

    tags = ("engine", "recovery")
    sequence = Refusals


class LargestThenRandom(RandomPrograms):
    async def pre_body(self) -> None:
        await Largest.create("Largest").start(self.sequencer)

    async def post_body(self) -> None:
        await LongColumn.create("LongColumn").start(self.sequencer)


@pyuvm.test()
class EngineRandom(EngineTest):
    """Random programs under stalls and latency, on the dense chip with its longer scale table."""

    tags = ("engine", "random")
    sequence = LargestThenRandom

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return super().chip_for(Chip(dense=True))
