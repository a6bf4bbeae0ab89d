"""A job: one convolution that the chip does in one go."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from yodann.chip import LARGEST_CHIP
from yodann.header import Header
from yodann.padding import resolve_padding
from yodann.q29 import ONE, Codes, as_codes, as_signs, per_channel


@dataclass(frozen=True, init=False, eq=False)
class Job:
    """Pixels (C, H, W) and weights (O, C, kh, kw), with a scale and a bias for each of O.

    A job with `keep_filters` still carries the filters that it relies on; they are not sent again.
    If no chip can run the job, a ValueError names the field, its value and the limit.
    """

    header: Header
    pixels: Codes
    weights: Codes
    scale: Codes
    bias: Codes

    def __init__(
        self,
        pixels: ArrayLike,
        weights: ArrayLike,
        scale: ArrayLike | None = None,
        bias: ArrayLike | None = None,
        *,
        padding: Any = 0,
        keep_filters: bool = False,
        raw_sums: bool = False,
    ) -> None:
        image, filters = as_codes(pixels, "pixels"), as_signs(weights, "weights")
        if image.ndim != 3:
            raise ValueError(
                f"pixels has shape {image.shape}; it must be (channels, rows, columns)"
            )
        if filters.ndim != 4 or filters.shape[1] != len(image):
            raise ValueError(
                f"weights has shape {filters.shape}; for these pixels it must be "
                f"(output channels, {len(image)}, rows, columns)"
            )
        outputs, inputs, kernel_height, kernel_width = filters.shape
        rows, columns = resolve_padding(padding, (kernel_height, kernel_width))
        height, width = image.shape[1:]
        sizes = (kernel_height, kernel_width, inputs, outputs, int(height), int(width))
        header = Header(*sizes, *rows, *columns, bool(keep_filters), bool(raw_sums))
        self._fill(header, image, filters, scale, bias)

    @classmethod
    def from_header(
        cls,
        header: Header,
        pixels: ArrayLike,
        weights: ArrayLike,
        scale: ArrayLike | None = None,
        bias: ArrayLike | None = None,
    ) -> Self:
        """The job with this very header, so that no caller has to copy its fields."""
        image, filters = as_codes(pixels, "pixels"), as_signs(weights, "weights")
        if (image.shape, filters.shape) != (header.image_shape, header.filter_shape):
            raise ValueError(
                f"pixels and weights have shapes {image.shape} and {filters.shape}; the header "
                f"needs {header.image_shape} and {header.filter_shape}"
            )
        job = cls.__new__(cls)
        job._fill(header, image, filters, scale, bias)
        return job

    def _fill(
        self,
        header: Header,
        pixels: Codes,
        weights: Codes,
        scale: ArrayLike | None,
        bias: ArrayLike | None,
    ) -> None:
        LARGEST_CHIP.check(header, previous=header)
        vars(self).update(
            header=header,
            pixels=pixels,
            weights=weights,
            scale=per_channel(scale, "scale", header.out_channels, ONE),
            bias=per_channel(bias, "bias", header.out_channels, 0),
        )

    def has_filters_of(self, other: "Job") -> bool:
        """Whether both have the same weights, scales and biases."""
        return (
            np.array_equal(self.weights, other.weights)
            and np.array_equal(self.scale, other.scale)
            and np.array_equal(self.bias, other.bias)
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Job)
            and self.header == other.header
            and self.has_filters_of(other)
            and np.array_equal(self.pixels, other.pixels)
        )

    def __repr__(self) -> str:
        return f"<Job: {self.header}>"
