"""One layer of a network on the chip."""

import numpy as np

from yodann.network.graph import Values
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.lattice import Floats
from yodann.network.runtime.calls import Caller, finite_input
from yodann.network.runtime.float_step import write_scaled
from yodann.network.runtime.lowering import Lowered
from yodann.network.runtime.paper_step import run_in_paper_mode
from yodann.network.runtime.pixels import to_pixels
from yodann.tiling.bands import output_bands
from yodann.tiling.stripes import as_slice


def run_on_chip(node: ChipNode, runs: list[Values], caller: Caller) -> bool:
    """Adds the layer's output to each run's values, and says whether it rounded anything."""
    lowered = finite_input(node, runs)
    outputs = np.empty(lowered.shape.output_shape, lowered.images.dtype)
    if node.scaling:
        run_in_paper_mode(node, node.scaling, lowered, caller, outputs)
        rounded = True
    else:
        rounded = _run_in_exact_mode(node, lowered, caller, outputs)
    lowered.store(outputs, runs, node.output)
    return rounded


def _run_in_exact_mode(node: ChipNode, lowered: Lowered, caller: Caller, outputs: Floats) -> bool:
    """The chip sends raw sums, and the host applies each input's unit, the gain and the offset."""
    pixels, usage = to_pixels(node, lowered), caller.usage
    exponents = [e for e in (usage.input_exponent, pixels.exponent) if e is not None]
    usage.input_exponent = min(exponents, default=None)
    for images, layer, totals in caller.totals(node, lowered.shape, pixels.words):
        for band in map(as_slice, output_bands(layer.shape)):
            sums = node.planes.combine(pixels.join_words(totals[:, :, band]))
            scaled = pixels.in_units(sums, images)
            write_scaled(outputs[images, :, band], scaled, node.plane_gain, node.offset)
    return pixels.rounded or node.planes.rounded
