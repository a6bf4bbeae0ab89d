"""A sequence, a stall pattern and a cover point of your own. This file can live anywhere.

make sim EXTRA=examples/my_tests.py TEST=TallImagesWithHiccups
"""

from collections.abc import Iterator
from random import Random

import pyuvm

from yodann_tb import JobSequence, PassedJob, YodannTest, cover_point, stalls


class TallImages(JobSequence):
    """Fills the image memory to its last row."""

    async def body(self) -> None:
        for in_channels in (1, 2, self.chip.channels):
            job = self.random_job(in_channels=in_channels, height=1024 // in_channels, width=2)
            await self.send(job)
        await self.send(self.random_job(height=4))


def hiccups(random: Random) -> Iterator[bool]:
    """Runs freely for a while, then stalls for three cycles."""
    while True:
        yield from [False] * random.randint(5, 50)
        yield from [True] * 3


@cover_point(image=["short", "tall"])
def image_height(job: PassedJob) -> Iterator[str]:
    """Images of over 100 rows, and the others."""
    yield "tall" if job.header.height > 100 else "short"


@pyuvm.test()
class TallImagesWithHiccups(YodannTest):
    """Tall images, with stalls on every stream."""

    sequence = TallImages
    input_stalls = hiccups
    output_stalls = stalls.bursts(mean_length=4, mean_gap=20)
