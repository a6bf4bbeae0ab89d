"""A layer in floating point, as the model has it."""

import numpy as np
import torch

from yodann.network.graph import Values
from yodann.network.graph.chip_node import ChipNode, WeightedNode
from yodann.network.graph.lattice import Floats
from yodann.network.graph.planes import as_filters
from yodann.network.runtime.lowering import lower
from yodann.q29 import Codes
from yodann.tiling.bands import padded_bands


def run_float(layer: WeightedNode, runs: list[Values]) -> None:
    """Exact planes give whole numbers for weights, with which the sums round less."""
    lowered = lower(layer, [values[layer.input] for values in runs])
    weights, gain = layer.weights, layer.gain
    if isinstance(layer, ChipNode) and not layer.planes.rounded:
        weights, gain = layer.planes.values, layer.plane_gain
    shape, dtype = lowered.shape, np.promote_types(lowered.images.dtype, np.float32)
    filters = torch.from_numpy(np.require(as_filters(weights), dtype, ["C", "W"]))
    outputs = np.empty(shape.output_shape, lowered.images.dtype)
    for band, images in padded_bands(shape, lowered.images):
        with torch.autocast("cpu", enabled=False):
            sums = torch.nn.functional.conv2d(
                torch.from_numpy(images.astype(dtype, copy=False)),
                filters,
                stride=(shape.rows.stride, shape.columns.stride),
                dilation=(shape.rows.dilation, shape.columns.dilation),
                groups=shape.groups,
            )
        write_scaled(outputs[:, :, band], sums.numpy(), gain, layer.offset)
    lowered.store(outputs, runs, layer.output)


def write_scaled(outputs: Floats, sums: Floats | Codes, gain: Floats, offset: Floats) -> None:
    """gain · sums + offset by output channel, in double precision until it is stored."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = sums * gain[:, None, None]
        scaled += offset[:, None, None]
        outputs[...] = scaled
