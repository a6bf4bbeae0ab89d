"""Constrained-random stimulus, and a cross that it closes; see docs/guides/random-stimulus.md.

make sim EXTRA=examples/constrained_random.py TAGS=example CHANNELS=4
"""

from collections.abc import Iterator

import numpy as np
import pyuvm
from cocotb_coverage.crv import Randomized

from yodann import Job
from yodann_tb import JobSequence, PassedJob, YodannTest, cover_point


class MostlySmallKernels(JobSequence):
    """Square images with as much padding above as below, and mostly 3×3 kernels."""

    count = 60

    async def body(self) -> None:
        for _ in range(self.count):
            job = self.random_job(
                kernel={3: 6, 5: 2, 7: 1},
                in_channels={1, 2},
                height=range(4, 13),
                width=range(4, 13),
                data={"typical": 3, "aligned": 1},
                where=lambda h: h.height == h.width and h.pad_top == h.pad_bottom,
            )
            await self.send(job)


class TwoLayers(JobSequence):
    """The chip's outputs for one job are the pixels of the next."""

    async def body(self) -> None:
        first = self.random_job(kernel=3, out_channels=2, height=8, width=8, raw_sums=False)
        outputs = await self.run(first)
        await self.send(Job(pixels=np.maximum(outputs, 0), weights=np.ones((1, 2, 3, 3))))


class Stride(Randomized):
    """An image that a kernel crosses in whole steps, as cocotb-coverage's solver chooses it."""

    def __init__(self) -> None:
        super().__init__()
        self.kernel = self.width = 1
        self.add_rand("kernel", list(range(2, 8)))
        self.add_rand("width", list(range(8, 30)))
        self.add_constraint(lambda kernel, width: width % kernel == 0)


class SolvedShapes(JobSequence):
    async def body(self) -> None:
        shape = Stride()
        for _ in range(5):
            shape.randomize()
            await self.send(self.random_job(kernel=shape.kernel, width=shape.width))


@cover_point(
    kernel=[3, 5, 7],
    outputs=["up to NumCh", "more"],
    illegal=lambda chip, kernel, outputs: kernel == 7 and outputs == "more",
    at_least=3,
)
def kernel_by_outputs(job: PassedJob) -> Iterator[tuple[int, str]]:
    """Square kernels × output channels. A 7×7 kernel takes a whole SoP unit."""
    header = job.header
    if header.kernel_height == header.kernel_width:
        many = header.out_channels > job.chip.channels
        yield header.kernel_height, "more" if many else "up to NumCh"


@pyuvm.test()
class WeightedJobs(YodannTest):
    """Weights, ranges and a rule between fields."""

    tags = ("example",)
    sequence = MostlySmallKernels


@pyuvm.test()
class ChainedJobs(YodannTest):
    """One job's results feed the next."""

    tags = ("example",)
    sequence = TwoLayers


@pyuvm.test()
class SolvedJobs(YodannTest):
    """Fields from cocotb-coverage's constraint solver."""

    tags = ("example",)
    sequence = SolvedShapes
