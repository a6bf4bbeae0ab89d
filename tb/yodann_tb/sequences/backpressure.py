"""Jobs that keep the outputs busy, for tests that stall them."""

from yodann_tb.sequences.base import JobSequence


class SmallJobs(JobSequence):
    """Few input channels, so that the outputs are busy. Every other job is followed by a pause."""

    count = 24

    async def body(self) -> None:
        for number in range(self.count):
            inputs = self.random.choice([1, 1, 2, min(3, self.chip.channels)])
            await self.send(self.random_job(in_channels=inputs))
            await self.send(self.random_job(keep_filters=True))
            if number % 2:
                await self.drain()


class FewJobs(SmallJobs):
    count = 4
