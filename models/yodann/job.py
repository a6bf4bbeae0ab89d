"""A job: one convolution that the chip does in one go."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yodann.q29 import ONE, Codes, as_codes, as_signs, per_channel

Padding = tuple[tuple[int, int], tuple[int, int]]  # (top, bottom), (left, right)


@dataclass(frozen=True)
class Header:
    """Everything about a job but its data. It need not be legal: `Chip.check` decides that."""

    kernel_height: int
    kernel_width: int
    in_channels: int
    out_channels: int
    height: int
    width: int
    pad_top: int = 0
    pad_bottom: int = 0
    pad_left: int = 0
    pad_right: int = 0
    keep_filters: bool = False
    raw_sums: bool = False
    mode: int = 0
    reserved: int = 0  # the reserved bits, each at its place in the header

    @property
    def padding(self) -> Padding:
        return (self.pad_top, self.pad_bottom), (self.pad_left, self.pad_right)

    @property
    def out_height(self) -> int:
        return self.pad_top + self.height + self.pad_bottom - self.kernel_height + 1

    @property
    def out_width(self) -> int:
        return self.pad_left + self.width + self.pad_right - self.kernel_width + 1

    @property
    def filter_shape(self) -> tuple[int, int, int, int]:
        return self.out_channels, self.in_channels, self.kernel_height, self.kernel_width

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.in_channels, self.height, self.width

    def __str__(self) -> str:
        text = (
            f"{self.kernel_height}×{self.kernel_width} kernel, "
            f"{self.in_channels} → {self.out_channels} channels, {self.height}×{self.width} image"
        )
        if self.padding != ((0, 0), (0, 0)):
            text += f", padding {self.padding}"
        return text + ", keep filters" * self.keep_filters + ", raw sums" * self.raw_sums


@dataclass(frozen=True, init=False, eq=False)
class Job:
    """Pixels (C, H, W) and weights (O, C, kh, kw), with a scale and a bias for each of O.

    A job with `keep_filters` still carries the filters that it relies on; they are not sent again.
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
        vars(self).update(
            header=header,
            pixels=image,
            weights=filters,
            scale=per_channel(scale, "scale", outputs, ONE),
            bias=per_channel(bias, "bias", outputs, 0),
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


def as_pair(value: Any, name: str, least: int) -> tuple[int, int]:
    """Two integers of at least `least`, from two or from one."""
    try:
        first, second = value if np.ndim(value) else (value, value)
        pair = operator.index(first), operator.index(second)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {value!r}; it must be an integer or a pair of them") from None
    if min(pair) < least:
        raise ValueError(f"{name} is {value!r}; it must be at least {least}")
    return pair


def resolve_padding(padding: Any, extent: tuple[int, int]) -> Padding:
    """Padding by side, from any of Torch's spellings. `extent` is what the kernel spans."""
    if isinstance(padding, str):
        if padding not in ("same", "valid"):
            raise ValueError(f"padding is {padding!r}; the names are 'same' and 'valid'")
        rows, columns = (size - 1 if padding == "same" else 0 for size in extent)
        return (rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2)
    axes = padding if isinstance(padding, tuple | list) or np.ndim(padding) else (padding, padding)
    if len(axes) != 2:
        raise ValueError(
            f"padding is {padding!r}; it must be an integer, (rows, columns), "
            "((top, bottom), (left, right)), 'same' or 'valid'"
        )
    return as_pair(axes[0], "padding", 0), as_pair(axes[1], "padding", 0)
