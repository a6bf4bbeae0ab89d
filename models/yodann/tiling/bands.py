"""Cuts a layer into bands of output rows, so that the host computes it in little memory."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from yodann.system.blocks import blocks
from yodann.tiling.layer import LayerShape
from yodann.tiling.stripes import as_slice, sample

_VALUES_AT_ONCE = 2**24


def output_bands(shape: LayerShape) -> list[range]:
    a_pixel = max(shape.out_channels, shape.in_channels * shape.rows.kernel * shape.columns.kernel)
    height = max(1, _VALUES_AT_ONCE // max(1, shape.images * shape.columns.outputs * a_pixel))
    return blocks(range(shape.rows.outputs), height)


def padded_bands(shape: LayerShape, images: NDArray[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Each band's rows of the output, and the part of the N,C,H,W images that gives them."""
    rows, columns = shape.rows, shape.columns
    left = -columns.padding[0]
    for band in output_bands(shape):
        top = band.start * rows.stride - rows.padding[0]
        needed = range(top, top + (len(band) - 1) * rows.stride + rows.extent)
        yield as_slice(band), sample(images, needed, range(left, left + columns.padded))
