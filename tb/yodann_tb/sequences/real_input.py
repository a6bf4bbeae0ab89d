"""Stimulus that is not random: vector files, a photograph, a trained layer, and whole layers."""

from functools import cache
from pathlib import Path

import numpy as np

from yodann import to_q29
from yodann.chip import LARGEST_CHIP, MAX_KERNEL
from yodann.native.sources import data_folder
from yodann.stream import encode
from yodann.stream.vectors import Vector, read_vectors
from yodann_tb.env.settings import Settings
from yodann_tb.sequences.base import JobSequence

_PACKET_WORDS = 2**16  # a word in a packet takes many times its two bytes


@cache
def vectors_for(settings: Settings) -> list[Vector]:
    """The user's vectors, or those of the project's own that this chip can run."""
    if settings.vectors:
        return read_vectors(Path(settings.vectors), settings.chip)

    def fits(vector: Vector) -> bool:
        try:
            encode(vector.jobs, settings.chip)
        except ValueError:
            return False
        return True

    return list(filter(fits, read_vectors(data_folder("vectors"), LARGEST_CHIP)))


class VectorsSequence(JobSequence):
    """Streams stimulus files, and compares with response files as well as with the model."""

    async def body(self) -> None:
        for vector in vectors_for(self.settings):
            words = vector.stimulus.words
            for start in range(0, len(words), _PACKET_WORDS):
                await self.send_words(words[start : start + _PACKET_WORDS].tolist())


class PhotographSequence(JobSequence):
    """The portrait of Grace Hopper that matplotlib ships, through 3×3 and 7×7 edge filters."""

    async def body(self) -> None:
        from matplotlib import cbook  # noqa: PLC0415 (only this test pays for the import)
        from PIL import Image  # noqa: PLC0415

        with Image.open(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))) as file:
            photo = file.resize((64, 75))
        pixels = to_q29(np.asarray(photo).transpose(2, 0, 1) / 128 - 1)[: self.chip.channels]
        for side in {max(3, self.chip.kernel_sides[0]), MAX_KERNEL}:
            # ±1 on either side of a line through the centre; the line itself is split too.
            rows, columns = np.mgrid[:side, :side] - side // 2
            sides = [columns + rows / side, rows + columns / side, rows + columns + rows / side]
            edges = np.where(np.stack(sides) >= 0, 1, -1)
            weights = edges[:, None].repeat(len(pixels), axis=1)
            scale = to_q29(4 / weights[0].size)
            await self.send_layer(pixels, weights, scale, padding="same", mode="paper")


class TrainedLayerSequence(JobSequence):
    """The first layer of a trained CIFAR-10 network, on a test image."""

    data_files = ("networks/cnv_cifar10.onnx", "networks/cifar10_inputs.npy")

    async def body(self) -> None:
        import onnx  # noqa: PLC0415 (only this test pays for the import)

        model, images = (Path(self.settings.data or "", f) for f in self.data_files)
        graph = onnx.load(model).graph
        name = next(node for node in graph.node if node.op_type == "Conv").input[1]
        tensor = next(tensor for tensor in graph.initializer if tensor.name == name)
        weights = onnx.numpy_helper.to_array(tensor)
        image = to_q29(self.random.choice(np.load(images)))
        await self.send_layer(image, weights, to_q29(1 / 8), mode="paper")


class LayersSequence(JobSequence):
    """Whole layers as `yodann.conv2d` tiles them: blocks, stripes, phases and a split 11×11."""

    async def body(self) -> None:
        rng = np.random.default_rng(self.random.getrandbits(64))
        n = self.chip.channels
        for image, filters, options in (
            ((2, n + 1, 4, 3), (2 * n + 1, n + 1, 3, 3), {"padding": 1, "mode": "paper"}),
            ((n, self.chip.max_height(3, 2, n) + 3, 2), (2, n, 3, 2), {"padding": (1, 0)}),
            ((2, 11, 9), (4, 1, 5, 3), {"stride": 2, "dilation": (1, 3), "groups": 2}),
            ((1, 12, 12), (2, 1, 11, 11), {"mode": "paper"}),
        ):
            pixels, weights = rng.integers(-512, 512, image), rng.choice([-1, 1], filters)
            await self.send_layer(pixels, weights, 40, -3, **options)
