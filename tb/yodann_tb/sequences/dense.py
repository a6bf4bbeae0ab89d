"""What only the dense chip takes: more channels and deeper columns, for kernels up to 3×3."""

import itertools
from collections.abc import Iterator

from yodann.chip import MEMORY_WORDS, QUAD_KERNEL, QUAD_WORDS, Chip
from yodann.header import Header
from yodann.stream import HEADER_WORDS, encode_header
from yodann_tb.sequences.base import JobSequence


class DenseBlocksSequence(JobSequence):
    """Each quarter of the SoP units, shared windows in short columns, and each change of split."""

    async def body(self) -> None:
        n = self.chip.channels
        outputs = itertools.cycle((4 * n, 2 * n + 1, 3 * n, 3 * n + 1, 1))
        for inputs, height in itertools.product((n + 1, 2 * n - 1, 2 * n), (1, 2, 5)):
            shape = {"in_channels": inputs, "out_channels": next(outputs), "height": height}
            await self.send(self.random_job(steer=False, kernel=QUAD_KERNEL, width=4, **shape))
            await self.send(self.random_job(keep_filters=True))
        for before, after in itertools.product((2, 4, 6), repeat=2):
            for side in (before, after):
                inputs, most = self.chip.max_inputs(side, side), self.chip.max_outputs(side, side)
                job = self.random_job(kernel=side, in_channels=inputs, out_channels=most, width=2)
                await self.send(job)
            await self.send(self.random_job(keep_filters=True, width=2))


class DeepColumnsSequence(JobSequence):
    """Fills both deep columns to their last word, and stops just past a slot's end."""

    async def body(self) -> None:
        most = 2 * self.chip.channels
        for inputs, height, kernel, width, right in (
            (3, MEMORY_WORDS, 3, 3, 0),
            (most, QUAD_WORDS // most, 3, 1, 2),  # the longest wait for a first output
            (2, MEMORY_WORDS // 2 + 1, 2, 3, 0),
            (3, 2 * MEMORY_WORDS // 3 + 1, 2, 2, 0),
        ):
            job = self.random_job(
                kernel=(QUAD_KERNEL, kernel),
                in_channels=inputs,
                out_channels=2,
                height=height,
                width=width,
                pad_left=0,
                pad_right=right,
            )
            await self.send(job)


def _past_the_limits(chip: Chip) -> Iterator[Header]:
    """Headers that are each one step past a limit of four kernels a unit."""
    n, side = chip.channels, QUAD_KERNEL
    yield Header(side, side, 2 * n + 1, 1, side, side)
    yield Header(side, side, 1, 4 * n + 1, side, side)
    for inputs in range(1, 2 * n + 1):
        yield Header(side, side, inputs, 1, chip.max_height(side, side, inputs) + 1, side)
    for kernel in ((side + 1, side), (side, side + 1)):
        yield Header(*kernel, n + 1, 1, side + 1, side + 1)
        yield Header(*kernel, 1, 2 * n + 1, side + 1, side + 1)
        yield Header(*kernel, 2, 1, MEMORY_WORDS // 2 + 1, side + 1)


class DenseLimitsSequence(JobSequence):
    """The tallest image for each count of channels is taken; a step past any limit is refused."""

    async def body(self) -> None:
        for inputs in range(1, 2 * self.chip.channels + 1):
            height = self.chip.max_height(1, 1, inputs)
            job = self.random_job(kernel=1, in_channels=inputs, height=height, width=1)
            await self.clear(during=job, after=2 * HEADER_WORDS)  # error_o would have risen by then
        for header in _past_the_limits(self.chip):
            await self.send_words(encode_header(header))
            await self.drain()
            await self.clear()
        await self.send(self.random_job(kernel=QUAD_KERNEL))
