"""Sweeps over the shapes of a job: kernels, channels, padding and images."""

import pyuvm

from yodann.chip import Chip
from yodann_tb import YodannTest
from yodann_tb.sequences.random_jobs import StressSequence
from yodann_tb.sequences.shapes import (
    AllKernelsSequence,
    BackToBackSequence,
    ChannelSweepSequence,
    CycleBoundSequence,
    FullMemorySequence,
    PaddingSequence,
    SevenOnlySequence,
    SmallImagesSequence,
    SmokeSequence,
    WideImageSequence,
)
from yodann_tb.tests import sizes


@pyuvm.test()
class Smoke(YodannTest):
    """Two small jobs that use every SoP unit: the smallest useful kernel, then the largest."""

    tags = ("smoke",)
    sequence = SmokeSequence


@pyuvm.test()
class AllKernels(YodannTest):
    """Every kernel shape, on an image wide enough for the weights to go right round."""

    tags = ("shapes",)
    sequence = AllKernelsSequence


@pyuvm.test()
class ChannelSweep(YodannTest):
    """Every count of input and of output channels, then the edge counts at every kernel size."""

    tags = ("shapes",)
    sequence = ChannelSweepSequence


@pyuvm.test()
class Padding(YodannTest):
    """Every legal pair of paddings, on each axis, at every kernel size."""

    tags = ("shapes",)
    sequence = PaddingSequence


@pyuvm.test()
class SmallImages(YodannTest):
    """Images smaller than their kernel, and columns so short that a word is read back at once."""

    tags = ("smoke", "shapes")
    sequence = SmallImagesSequence


@pyuvm.test()
class FullMemory(YodannTest):
    """Fills every bank to its last word, and stops at the edge of a bank."""

    tags = ("shapes",)
    sequence = FullMemorySequence


@pyuvm.test()
class WideImage(YodannTest):
    """The widest image, with padding that takes the column count past twelve bits."""

    tags = ("shapes",)
    sequence = WideImageSequence


@pyuvm.test()
class BackToBack(YodannTest):
    """Each kernel mode after each, with filters kept across changes of image and of raw sums."""

    tags = ("shapes",)
    sequence = BackToBackSequence


@pyuvm.test()
class CycleBound(YodannTest):
    """Jobs on an idle chip, limited by the input and by the output, each timed to the cycle."""

    sequence = CycleBoundSequence

    def check_phase(self) -> None:
        scoreboard = self.env.scoreboard
        assert scoreboard.timed_jobs == scoreboard.jobs, "the scoreboard did not time every job"


@pyuvm.test()
class RandomJobs(YodannTest):
    """Random jobs of every kind of data, under changing stalls, with resets and illegal headers."""

    tags = ("random",)
    sequence = StressSequence


@pyuvm.test()
class SevenOnly(YodannTest):
    """The 7×7-only variant: it runs 7×7 jobs, refuses the others, and has no room for them."""

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return Chip(2, multi_kernel=False)  # the smallest chip, with one channel a stream

    sequence = SevenOnlySequence
    probes = sizes.PROBES

    async def exercise(self) -> None:
        sizes.check_chip(self.settings.chip)
        await super().exercise()
