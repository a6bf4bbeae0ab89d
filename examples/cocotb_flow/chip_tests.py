"""Two tests of the chip. Nothing in them depends on the flow that runs them.

make sim EXTRA=examples/cocotb_flow/chip_tests.py TEST=ThreeKernels,RandomUnderStalls
make -C examples/cocotb_flow SIM=icarus
python examples/cocotb_flow/run.py icarus
"""

import pyuvm

from yodann_tb import JobSequence, YodannTest, stalls
from yodann_tb.sequences import RandomSequence


class EachMode(JobSequence):
    """The most output channels that the chip takes with each kernel."""

    async def body(self) -> None:
        for side in (3, 5, 7):
            outputs = self.chip.max_outputs(side, side)
            await self.send(self.random_job(kernel=side, out_channels=outputs))


@pyuvm.test()
class ThreeKernels(YodannTest):
    """Full blocks at 3×3, 5×5 and 7×7."""

    sequence = EachMode


@pyuvm.test()
class RandomUnderStalls(YodannTest):
    """Five random jobs, with outputs that stall."""

    sequence = RandomSequence("traffic", count=5)
    output_stalls = stalls.randomly(0.3)
