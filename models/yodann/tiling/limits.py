"""The largest layers that the tiler takes. docs/reference/layers.md lists the same limits."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yodann.tiling.layer import LayerShape

MAX_VALUES = 2**31  # of each array of one call, which holds up to 8 bytes for each


def check_layer(shape: "LayerShape") -> None:
    """Refuses a layer that would take more than seconds to plan."""
    rows, columns = shape.rows, shape.columns
    taps = rows.kernel * columns.kernel
    for what, value, most in (
        ("the height with padding", rows.padded, 2**20),
        ("the width with padding", columns.padded, 2**24),
        ("height × width with padding", rows.padded * columns.padded, 2**32),
        ("the number of input channels", shape.in_channels, 2**22),
        ("the number of output channels", shape.out_channels, 2**22),
        ("kernel height × width", taps, 2**14),
        ("the span of the dilated kernel", max(rows.extent, columns.extent), 2**18),
        ("the number of weights of an output channel", shape.group_inputs * taps, 2**22),
        ("the stride", max(rows.stride, columns.stride), 2**24),
        ("the dilation", max(rows.dilation, columns.dilation), 2**16),
    ):
        if value > most:
            raise ValueError(f"{what} is {value:,}; the limit is {most:,}")


def check_call(shape: "LayerShape") -> None:
    """The same for a layer that is to be computed, and so held in memory."""
    rows, columns = shape.rows, shape.columns
    if shape.output_count > MAX_VALUES:
        raise ValueError(
            f"the output has shape {shape.output_shape}; one call gives at most "
            f"{MAX_VALUES:,} values, so split the batch or the image"
        )
    for name, sizes in (
        ("the input with padding", (shape.images, shape.in_channels, rows.padded, columns.padded)),
        ("weight", shape.weight_shape),
    ):
        if math.prod(sizes) > MAX_VALUES:
            raise ValueError(
                f"{name} has shape {sizes}; one call takes at most {MAX_VALUES:,} values"
            )
    check_layer(shape)
