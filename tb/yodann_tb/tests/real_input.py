"""Stimulus that is not random: vector files, a photograph, a trained layer, and whole layers."""

from dataclasses import replace

import pyuvm

from yodann import Chip
from yodann.stream import LAST, STREAMS
from yodann_tb import YodannTest
from yodann_tb.sequences.real_input import (
    LayersSequence,
    PhotographSequence,
    TrainedLayerSequence,
    VectorsSequence,
    vectors_for,
)
from yodann_tb.stream import Beat
from yodann_tb.transactions import Inbox


@pyuvm.test()
class Vectors(YodannTest):
    """Streams stimulus files, and compares with response files as well as with the model."""

    sequence = VectorsSequence

    def build_phase(self) -> None:
        super().build_phase()
        self.beats: list[list[Beat]] = [[] for _ in STREAMS]
        self.inboxes = [Inbox(f"out{s}", self, self.beats[s].append) for s in STREAMS]

    def connect_phase(self) -> None:
        for sink, inbox in zip(self.env.sinks, self.inboxes, strict=True):
            sink.monitor.beats.connect(inbox)

    def check_phase(self) -> None:
        vectors = vectors_for(self.settings)
        for stream, beats in enumerate(self.beats):
            files = [vector.responses[stream] for vector in vectors]
            places = [(file, index) for file in files for index in range(len(file.words))]
            for (file, index), beat in zip(places, beats, strict=True):
                if (word := beat.data | beat.last * LAST) != file.words[index]:
                    message = f"the file has {file.words[index]:04x}, and the RTL sent {word:04x}"
                    self.env.scoreboard.fail(str(file.error(index, message)))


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
