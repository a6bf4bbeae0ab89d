"""A convolution layer of any size, checked and put in one form."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from yodann.padding import Padding, as_pair, resolve_padding
from yodann.q29 import ONE, Codes, as_codes, as_numbers, as_signs, per_channel
from yodann.tiling.limits import check_call

MODES = ("exact", "paper")


@dataclass(frozen=True)
class Axis:
    """A layer's geometry along its rows, or along its columns."""

    size: int
    kernel: int
    stride: int = 1
    dilation: int = 1
    padding: tuple[int, int] = (0, 0)

    @property
    def extent(self) -> int:
        """What the kernel spans."""
        return (self.kernel - 1) * self.dilation + 1

    @property
    def padded(self) -> int:
        return self.size + sum(self.padding)

    @property
    def outputs(self) -> int:
        return (self.padded - self.extent) // self.stride + 1


@dataclass(frozen=True)
class LayerShape:
    """Everything about a layer but its data. It decides the tiling, and so the cycles."""

    images: int
    in_channels: int
    out_channels: int
    rows: Axis
    columns: Axis
    groups: int = 1
    mode: str = "exact"

    @classmethod
    def from_arguments(
        cls,
        input_shape: tuple[int, ...],
        weight_shape: tuple[int, ...],
        stride: Any = 1,
        padding: Any = 0,
        dilation: Any = 1,
        groups: Any = 1,
        mode: str = "exact",
    ) -> "LayerShape":
        """From (N, C, H, W), (O, C / groups, kh, kw) and the options of `conv2d`."""
        check_mode(mode)
        if len(input_shape) != 4 or min(input_shape[1:]) < 1 or input_shape[0] < 0:
            raise ValueError(f"x has shape {input_shape}; it must be (N, C, H, W) or (C, H, W)")
        if len(weight_shape) != 4 or min(weight_shape) < 1:
            raise ValueError(f"weight has shape {weight_shape}; it must be (O, C, kh, kw)")
        images, inputs, *sizes = input_shape
        outputs, group_inputs, *kernel = weight_shape
        groups = _check_groups(groups, inputs, outputs, group_inputs)

        strides, dilations = as_pair(stride, "stride", 1), as_pair(dilation, "dilation", 1)
        if isinstance(padding, str) and padding == "same" and strides != (1, 1):
            raise ValueError(f"padding 'same' needs stride 1, as in Torch; stride is {stride}")
        height, width = ((k - 1) * d + 1 for k, d in zip(kernel, dilations, strict=True))
        pads = resolve_padding(padding, (height, width))
        rows, columns = map(Axis, sizes, kernel, strides, dilations, pads)
        for name, axis in (("height", rows), ("width", columns)):
            if axis.outputs < 1:
                raise ValueError(
                    f"{name} {axis.size} with padding {sum(axis.padding)} gives no output pixel; "
                    f"the kernel spans {axis.extent}"
                )
        return cls(images, inputs, outputs, rows, columns, groups, mode)

    @property
    def input_shape(self) -> tuple[int, int, int, int]:
        return self.images, self.in_channels, self.rows.size, self.columns.size

    @property
    def weight_shape(self) -> tuple[int, int, int, int]:
        return self.out_channels, self.group_inputs, self.rows.kernel, self.columns.kernel

    @property
    def output_shape(self) -> tuple[int, int, int, int]:
        return self.images, self.out_channels, self.rows.outputs, self.columns.outputs

    @property
    def padding(self) -> Padding:
        return self.rows.padding, self.columns.padding

    @property
    def group_inputs(self) -> int:
        return self.in_channels // self.groups

    @property
    def group_outputs(self) -> int:
        return self.out_channels // self.groups

    @property
    def output_count(self) -> int:
        return self.images * self.out_channels * self.rows.outputs * self.columns.outputs

    @property
    def products(self) -> int:
        """How many products of a weight and a pixel it has, those with padding included."""
        return self.output_count * self.group_inputs * self.rows.kernel * self.columns.kernel


@dataclass(frozen=True)
class Layer:
    """A shape, with (N, C, H, W) pixels and the filters."""

    shape: LayerShape
    pixels: Codes
    weights: Codes
    scale: Codes
    bias: Codes

    @classmethod
    def from_arguments(cls, x: Any, weight: Any, scale: Any, bias: Any, **options: Any) -> "Layer":
        """From the arguments of `conv2d`. A wrong one is a ValueError that names it."""
        pixels, weights = as_numbers(x, "x"), as_numbers(weight, "weight")
        pixels = pixels[None] if pixels.ndim == 3 else pixels
        shape = LayerShape.from_arguments(pixels.shape, weights.shape, **options)
        check_call(shape)  # before anything goes through the values
        pixels, weights = as_codes(pixels, "x"), as_signs(weights, "weight")
        scales = per_channel(scale, "scale", shape.out_channels, ONE)
        return cls(shape, pixels, weights, scales, per_channel(bias, "bias", shape.out_channels, 0))

    def bias_for(self, channels: range) -> Codes:
        """In paper mode, only the first group of input channels adds the bias."""
        return self.bias if channels.start == 0 else np.zeros_like(self.bias)


def check_mode(mode: str) -> None:
    if mode not in MODES:
        raise ValueError(f"mode is {mode!r}; it must be 'exact' or 'paper'")


def _check_groups(value: Any, inputs: int, outputs: int, group_inputs: int) -> int:
    try:
        groups = operator.index(value)
    except TypeError:
        groups = 0
    if groups < 1 or inputs % groups or outputs % groups:
        raise ValueError(
            f"groups is {value!r}; it must divide the {inputs} input and {outputs} output channels"
        )
    if group_inputs * groups != inputs:
        by_group = f" ({group_inputs} in each of {groups} groups)" if groups > 1 else ""
        raise ValueError(f"x has {inputs} channels; weight takes {group_inputs * groups}{by_group}")
    return groups
