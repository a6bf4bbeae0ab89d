"""A whole test, in a file of its own.

make sim EXTRA=examples/first_test.py TEST=SmallKernelsUnderStalls
"""

import pyuvm

from yodann_tb import JobSequence, YodannTest, stalls


class SmallKernels(JobSequence):
    async def body(self) -> None:
        for _ in range(20):
            await self.send(self.random_job(kernel={1, 3}, height=range(4, 17)))


@pyuvm.test()
class SmallKernelsUnderStalls(YodannTest):
    sequence = SmallKernels
    output_stalls = stalls.randomly(0.5)
