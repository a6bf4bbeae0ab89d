"""Sweeps over the shapes of a job: kernels, channels, padding and images."""

import itertools

from yodann.chip import BANK_WORDS, DUAL_KERNEL, MAX_KERNEL, MAX_WIDTH, MEMORY_WORDS
from yodann.header import Header
from yodann.stream import encode_header
from yodann_tb.coverage.chip_points import (
    INPUT_COUNTS,
    OUTPUT_COUNTS,
    channel_counts,
    takes_channels,
)
from yodann_tb.sequences.base import JobSequence
from yodann_tb.sequences.random_jobs import RandomSequence  # noqa: F401 (it is importable from here)


class SmokeSequence(JobSequence):
    """Two small jobs that use every SoP unit: the smallest useful kernel, then the largest."""

    async def body(self) -> None:
        for side in (max(3, self.chip.kernel_sides[0]), MAX_KERNEL):
            job = self.random_job(
                kernel=side,
                in_channels=max(2, self.chip.max_inputs(side, side) - self.chip.channels + 1),
                out_channels=self.chip.max_outputs(side, side),
                height=side + 1,
                width=side + 2,
                raw_sums=side == MAX_KERNEL,
            )
            await self.send(job)


class AllKernelsSequence(JobSequence):
    """Every kernel shape, on an image wide enough for the weights to go right round."""

    async def body(self) -> None:
        for height, width in itertools.product(self.chip.kernel_sides, repeat=2):
            await self.send(self.random_job(kernel=(height, width), width=2 * width + 1))


class ChannelSweepSequence(JobSequence):
    """Every count of input and of output channels, then the edge counts at every kernel size."""

    async def body(self) -> None:
        chip, smallest = self.chip, self.chip.kernel_sides[0]
        for outputs in range(1, chip.max_outputs(smallest, smallest) + 1):
            inputs = outputs % chip.max_inputs(smallest, smallest) + 1
            await self.send(self.random_job(in_channels=inputs, out_channels=outputs))
        for side, *names in itertools.product(chip.kernel_sides, INPUT_COUNTS, OUTPUT_COUNTS):
            if takes_channels(chip, side, *names):
                inputs, outputs = (self.random.choice(channel_counts(chip, n)) for n in names)
                job = self.random_job(
                    kernel=self.random.sample([side, self.random.randint(smallest, side)], 2),
                    in_channels=inputs,
                    out_channels=outputs,
                    width=2,
                )
                await self.send(job)


class PaddingSequence(JobSequence):
    """Every legal pair of paddings, on each axis, at every kernel size."""

    async def body(self) -> None:
        for side in self.chip.kernel_sides:
            pairs = [(a, b) for a in range(side) for b in range(side - a)]
            shuffled = self.random.sample(pairs, len(pairs))
            for (top, bottom), (left, right) in zip(pairs, shuffled, strict=True):
                job = self.random_job(
                    kernel=side,
                    in_channels=self.random.randint(1, 2),
                    pad_top=top,
                    pad_bottom=bottom,
                    pad_left=left,
                    pad_right=right,
                )
                await self.send(job)


class SmallImagesSequence(JobSequence):
    """Images smaller than their kernel, and columns so short that a word is read back at once."""

    async def body(self) -> None:
        for side in self.chip.kernel_sides:
            for height, inputs in ((1, 1), (2, 1), (1, 2)):
                for width in (1, 2, side + 3):
                    shape = {"height": height, "width": width, "in_channels": inputs}
                    outputs = self.random.choice([1, 2, self.chip.channels])
                    job = self.random_job(steer=False, kernel=side, out_channels=outputs, **shape)
                    await self.send(job)


class FullMemorySequence(JobSequence):
    """Fills every bank to its last word, and stops at the edge of a bank."""

    async def body(self) -> None:
        channels = self.chip.channels
        await self.fill(channels, MEMORY_WORDS // channels, kernel=MAX_KERNEL, width=8)
        await self.fill(1, MEMORY_WORDS, pad_top=0, pad_bottom=6, **self.narrow())
        for height in (BANK_WORDS, BANK_WORDS + 1, MEMORY_WORDS - 1):
            await self.fill(1, height, **self.narrow())
        for inputs in range(2, channels + 1):
            await self.fill(inputs, MEMORY_WORDS // inputs, **self.narrow())

    def narrow(self) -> dict[str, int]:
        """The fewest columns that read the memory back."""
        kernel = max(2, self.chip.kernel_sides[0])
        return {"kernel_width": kernel, "width": 2, "pad_left": kernel - 2, "pad_right": 0}

    async def fill(self, inputs: int, height: int, **fixed: int) -> None:
        shape = {"in_channels": inputs, "height": height, "out_channels": 2, **fixed}
        await self.send(self.random_job(steer=False, **shape))


class WideImageSequence(JobSequence):
    """The widest image, with padding that takes the column count past twelve bits."""

    async def body(self) -> None:
        job = self.random_job(
            kernel=MAX_KERNEL,
            in_channels=1,
            out_channels=2,
            height=1,
            width=MAX_WIDTH,
            pad_right=MAX_KERNEL - 1,
            raw_sums=False,
        )
        await self.send(job)
        await self.send(self.random_job())


class BackToBackSequence(JobSequence):
    """Each kernel mode after each, with filters kept across changes of image and of raw sums."""

    async def body(self) -> None:
        kernels = [(3, 3), (7, 7), (DUAL_KERNEL, DUAL_KERNEL), (1, 6), (2, 4)]
        kernels = [kernel for kernel in kernels if min(kernel) in self.chip.kernel_sides]
        for pair in itertools.product(kernels, repeat=2):
            for kernel in pair:
                await self.send(self.random_job(kernel=kernel))
        for kernel, raw_sums in itertools.product(kernels, (False, True)):
            await self.send(self.random_job(kernel=kernel, raw_sums=raw_sums))
            for raw_again in (False, True):
                await self.send(self.random_job(keep_filters=True, raw_sums=raw_again))


class CycleBoundSequence(JobSequence):
    """Jobs on an idle chip, limited by the input and by the output, each timed to the cycle."""

    async def body(self) -> None:
        channels = self.chip.channels
        counts = [(1, 1), (1, channels), (channels, 1), (channels, channels)]
        if self.chip.dense:
            counts += [(2 * channels, 4 * channels), (1, 4 * channels)]
        for inputs, outputs in counts:
            for _ in range(8):
                job = self.random_job(in_channels=inputs, out_channels=outputs, width=12)
                await self.send(job)
                await self.drain()


class SevenOnlySequence(JobSequence):
    """The 7×7-only variant: it runs 7×7 jobs and refuses the others."""

    async def body(self) -> None:
        for _ in range(40):
            await self.send(self.random_job())
        for kernel in ((6, 7), (7, 6), (3, 3)):
            await self.send_words(encode_header(Header(*kernel, 1, 1, 7, 7)))
            await self.drain()
            await self.clear()
        await self.send(self.random_job())
