"""A virtual sequence, which runs a library sequence while it stalls and resets the chip.

make sim EXTRA=examples/virtual_sequence.py TEST=ResetsUnderLoad KNOBS=resets=5
"""

import cocotb
import pyuvm

from yodann_tb import JobSequence, YodannTest, stalls
from yodann_tb.sequences import RandomSequence


class ResetUnderLoad(JobSequence):
    """Resets the chip while it is blocked in the middle of a job, then carries on."""

    resets = 2

    async def body(self) -> None:
        traffic = RandomSequence.create("traffic", count=3 * self.resets + 4)
        sending = cocotb.start_soon(traffic.start(self.sequencer))
        for _ in range(self.resets):
            await self.stall("out0", stalls.always)
            await self.wait_for_phase("pixels")
            await self.reset(after=self.random.randint(0, 50))
            await self.stall("out0", stalls.randomly(0.3))
        await sending


@pyuvm.test()
class ResetsUnderLoad(YodannTest):
    """Random jobs, with resets while an output is blocked."""

    sequence = ResetUnderLoad
