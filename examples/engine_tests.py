"""A test of the engine, and a cover point, of your own. This file can live anywhere.

make sim EXTRA=examples/engine_tests.py TEST=SlowPools
"""

from collections.abc import Iterator

import pyuvm

from yodann_tb import stalls
from yodann_tb.engine import CheckedRun, EngineTest, Operation, ProgramSequence, run_point


class Pools(ProgramSequence):
    count = 4

    async def body(self) -> None:
        self.memory.latency = 20
        self.stall("m_axi_w", stalls.randomly(0.5))
        for _ in range(self.count):
            await self.run(self.random_program(operation=Operation.MAX, window={4, 9}))


@pyuvm.test()
class SlowPools(EngineTest):
    sequence = Pools


@run_point(pixels=[4, 9])
def pooling_window(run: CheckedRun) -> Iterator[int]:
    """The pixels of a window."""
    for effect in run.effects:
        yield effect.descriptor.window
