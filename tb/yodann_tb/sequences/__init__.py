"""The library of sequences. Start one from a test or from another sequence, or subclass it."""

from yodann_tb.sequences.arithmetic import LargestSumsSequence, SaturationSequence
from yodann_tb.sequences.backpressure import FewJobs, SmallJobs
from yodann_tb.sequences.base import JobSequence
from yodann_tb.sequences.dense import DeepColumnsSequence, DenseBlocksSequence, DenseLimitsSequence
from yodann_tb.sequences.random_jobs import RandomSequence, StressSequence
from yodann_tb.sequences.real_input import (
    LayersSequence,
    PhotographSequence,
    TrainedLayerSequence,
    VectorsSequence,
)
from yodann_tb.sequences.recovery import Aborts, IllegalHeadersSequence, ResetMidJobSequence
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

__all__ = [
    "Aborts",
    "AllKernelsSequence",
    "BackToBackSequence",
    "ChannelSweepSequence",
    "CycleBoundSequence",
    "DeepColumnsSequence",
    "DenseBlocksSequence",
    "DenseLimitsSequence",
    "FewJobs",
    "FullMemorySequence",
    "IllegalHeadersSequence",
    "JobSequence",
    "LargestSumsSequence",
    "LayersSequence",
    "PaddingSequence",
    "PhotographSequence",
    "RandomSequence",
    "ResetMidJobSequence",
    "SaturationSequence",
    "SevenOnlySequence",
    "SmallImagesSequence",
    "SmallJobs",
    "SmokeSequence",
    "StressSequence",
    "TrainedLayerSequence",
    "VectorsSequence",
    "WideImageSequence",
]
