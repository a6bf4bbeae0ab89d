"""What only the dense chip takes. A run of another chip does these on the smallest dense one."""

from collections.abc import Sequence
from typing import ClassVar

import pyuvm

from yodann.chip import Chip
from yodann_tb import YodannTest, stalls
from yodann_tb.sequences import StressSequence
from yodann_tb.sequences.dense import DeepColumnsSequence, DenseBlocksSequence, DenseLimitsSequence


class DenseTest(YodannTest):
    tags: ClassVar[Sequence[str]] = ("dense",)

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return chosen if chosen.dense else Chip(2, dense=True)


@pyuvm.test()
class DenseBlocks(DenseTest):
    """Each quarter of the SoP units, shared windows in short columns, and each change of split."""

    sequence = DenseBlocksSequence


@pyuvm.test()
class DenseStalls(DenseTest):
    """The same jobs, while every stream stalls at random."""

    sequence = DenseBlocksSequence
    input_stalls = stalls.randomly(0.2)
    output_stalls = stalls.randomly(0.3)


@pyuvm.test()
class DeepColumns(DenseTest):
    """Fills both deep columns to their last word, and stops just past a slot's end."""

    sequence = DeepColumnsSequence


@pyuvm.test()
class DenseLimits(DenseTest):
    """The tallest image for each count of channels is taken; a step past any limit is refused."""

    sequence = DenseLimitsSequence


class DenseStress(StressSequence):
    """Only jobs with many channels, or with deep columns, use what this chip adds."""

    count = 60
    few_inputs_share = 0.2
    large_image_share = 0.15


@pyuvm.test()
class RandomDenseJobs(DenseTest):
    """The stress of `RandomJobs`, on the dense chip."""

    tags = ("dense", "random")
    sequence = DenseStress
