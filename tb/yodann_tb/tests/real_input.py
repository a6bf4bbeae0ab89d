"""Stimulus that is not random: vector files, a photograph, a trained layer, and whole layers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyuvm

from yodann import Chip
from yodann.stream import LAST, STREAMS
from yodann.stream.hexfile import HexFile
from yodann_tb import YodannTest
from yodann_tb.env.transactions import Inbox
from yodann_tb.sequences.real_input import (
    LayersSequence,
    PhotographSequence,
    TrainedLayerSequence,
    VectorsSequence,
    vectors_for,
)
from yodann_tb.stream import Beat


@pyuvm.test()
class Vectors(YodannTest):
    """Streams stimulus files, and compares with response files as well as with the model."""

    tags = ("smoke",)
    sequence = VectorsSequence
    difference: ValueError | None = None

    def build_phase(self) -> None:
        super().build_phase()
        self.inboxes = [
            Inbox(f"out{s}", self, partial(self.check, self.places(s))) for s in STREAMS
        ]

    def connect_phase(self) -> None:
        for sink, inbox in zip(self.env.sinks, self.inboxes, strict=True):
            sink.monitor.beats.connect(inbox)

    def places(self, stream: int) -> Iterator[tuple[HexFile, int]]:
        for vector in vectors_for(self.settings):
            file = vector.responses[stream]
            yield from ((file, index) for index in range(len(file.words)))

    def check(self, places: Iterator[tuple[HexFile, int]], beat: Beat) -> None:
        """Only notes a difference: if the RTL is at fault, the scoreboard has more to say."""
        file, index = next(places)
        word = (beat.data | LAST) if beat.last else beat.data
        if word != file.words[index] and not self.difference:
            message = f"the file has {file.words[index]:04x}, and the RTL sent {word:04x}"
            self.difference = file.error(index, message)

    def check_phase(self) -> None:
        if self.difference:
            self.env.scoreboard.fail(str(self.difference))


@pyuvm.test()
class Photograph(YodannTest):
    """The portrait of Grace Hopper that matplotlib ships, through 3×3 and 7×7 edge filters."""

    sequence = PhotographSequence


@pyuvm.test()
class TrainedLayer(YodannTest):
    """The first layer of a trained CIFAR-10 network, on a test image."""

    data_files = TrainedLayerSequence.data_files

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return replace(chosen, multi_kernel=True)  # its kernel is 3×3

    sequence = TrainedLayerSequence


@pyuvm.test()
class Layers(YodannTest):
    """Whole layers as `yodann.conv2d` tiles them: blocks, stripes, phases and a split 11×11."""

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return replace(chosen, multi_kernel=True)

    sequence = LayersSequence
