"""The calls that one layer of a network makes to the chip, and what they take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from yodann import energy
from yodann.chip import Chip
from yodann.cycles import Cost
from yodann.network.graph import Values
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.planes import Planes
from yodann.network.runtime.lowering import Lowered, lower, naming
from yodann.q29 import ONE, Codes
from yodann.system.blocks import blocks, ceil_div
from yodann.tiling.conv import Backend
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.limits import check_call
from yodann.tiling.plan import plan_layer

_SUMS_AT_ONCE = 2**23

CallHook = Callable[[str, Layer], None]


@dataclass
class Usage:
    """What a layer's calls have taken so far."""

    cycles: int = 0  # counted on the RTL
    cost: Cost = field(default_factory=Cost)
    products: int = 0
    microjoules: float = 0.0
    input_exponent: int | None = None
    saturations: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("inputs", "sums", "results"), 0)
    )

    def add_call(self, shape: LayerShape, chip: Chip) -> None:
        self.cost += plan_layer(shape, chip).cost
        self.products += shape.products
        self.microjoules += energy.microjoules(shape, chip)


def usage_of(shapes: list[LayerShape], chip: Chip) -> Usage:
    """By the cycle model and the prices of energy."""
    usage = Usage()
    for shape in shapes:
        usage.add_call(shape, chip)
    return usage


@dataclass(frozen=True)
class Caller:
    """Makes a layer's calls. `on_call` gets its name, and each call as the chip saw it."""

    backend: Backend
    usage: Usage = field(default_factory=Usage)
    on_call: CallHook = lambda name, layer: None

    def totals(
        self, node: ChipNode, shape: LayerShape, words: list[Codes]
    ) -> Iterator[tuple[slice, Layer, Codes]]:
        """For each call: its images, the call, and the totals of each word's images in turn."""
        images = slice(0, 0)
        for part in calls(node.planes, shape, len(words)):
            images = slice(images.stop, images.stop + part.images // len(words))
            layer = chip_layer(node, part, np.concatenate([word[images] for word in words]))
            totals, cycles = self.backend.totals(layer, node.planes.merge)
            self.usage.cycles += cycles
            self.usage.add_call(part, self.backend.chip)
            self.on_call(node.name, layer)
            yield images, layer, totals


def calls(planes: Planes, shape: LayerShape, words: int) -> list[LayerShape]:
    """The layer as the chip runs it: planes are more outputs, and words more images.

    A large batch goes in parts, so that none has many more sums than one plane of the batch.
    """
    one = replace(shape, images=words, out_channels=planes.outputs)
    plane_count = planes.bits + 1 if planes.has_ones else planes.bits
    each = max(ceil_div(shape.images, plane_count * words), _SUMS_AT_ONCE // one.output_count)
    return [replace(one, images=len(part) * words) for part in blocks(range(shape.images), each)]


def chip_layer(node: ChipNode, shape: LayerShape, codes: Codes) -> Layer:
    """With no scaling, its scale is one and its bias zero."""
    with naming(node):
        check_call(shape)
    if node.scaling:
        return Layer(shape, codes, node.planes.signs, node.scaling.scale, node.scaling.bias)
    zeros = np.zeros(shape.out_channels, np.int16)
    return Layer(shape, codes, node.planes.signs, zeros + ONE, zeros)


def finite_input(node: ChipNode, runs: list[Values]) -> Lowered:
    lowered = lower(node, [values[node.input] for values in runs], node.mode)
    if not np.isfinite(lowered.images).all():
        raise ValueError(f"the input of layer {node.name} holds NaN or infinity")
    return lowered
