"""The convolution layers of the paper's seven networks, as its table counts them.

A strided layer is counted at its output size, with stride 1. Every layer keeps its size by padding.
Three misprints are corrected: ResNet's first layer is 112 × 112, ResNet-34's last group is ×5, and
AlexNet's second pair of first-layer kernels is 5×5. The ResNets are also given as they really are.
"""

from dataclasses import dataclass, replace
from typing import Any

from yodann.tiling.layer import LayerShape


@dataclass(frozen=True)
class Row:
    name: str
    kernel: int
    size: int  # of the output
    inputs: int
    outputs: int
    times: int = 1
    stride: int = 1
    mode: str = "paper"

    @property
    def image(self) -> tuple[int, int, int, int]:
        return 1, self.inputs, self.size * self.stride, self.size * self.stride

    @property
    def filters(self) -> tuple[int, int, int, int]:
        return self.outputs, self.inputs, self.kernel, self.kernel

    @property
    def options(self) -> dict[str, Any]:
        """Of `conv2d`."""
        padding = "same" if self.stride == 1 else self.kernel // 2
        return {"stride": self.stride, "padding": padding, "mode": self.mode}

    @property
    def shape(self) -> LayerShape:
        return LayerShape.from_arguments(self.image, self.filters, **self.options)


@dataclass(frozen=True)
class Network:
    paper_milliseconds: float  # a frame at 0.6 V, as the paper gives it
    paper_microjoules: tuple[float, float]  # of the core, at 0.6 V and at 1.2 V
    rows: tuple[Row, ...]
    real_rows: tuple[Row, ...] = ()  # with strides and shortcuts
    exact_rows: tuple[Row, ...] = ()  # the same in exact mode, and the classifier


def _resnet(groups: tuple[int, int, int, int]) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
    """The paper's rows and the real ones. Each layer that adds channels has stride 2."""
    rows = (
        Row("1", 7, 112, 3, 64),
        Row("2-5", 3, 56, 64, 64, groups[0]),
        Row("6", 3, 28, 64, 128),
        Row("7-9", 3, 28, 128, 128, groups[1]),
        Row("10", 3, 14, 128, 256),
        Row("11-13", 3, 14, 256, 256, groups[2]),
        Row("14", 3, 7, 256, 512),
        Row("15-17", 3, 7, 512, 512, groups[3]),
    )
    real = [replace(row, stride=2) if row.outputs > row.inputs else row for row in rows]
    shortcuts = [
        replace(row, name=f"{row.name} shortcut", kernel=1) for row in real[1:] if row.stride == 2
    ]
    return rows, (*real, *shortcuts)


def _with_exact(
    rows: tuple[Row, ...], real: tuple[Row, ...]
) -> tuple[tuple[Row, ...], tuple[Row, ...], tuple[Row, ...]]:
    whole = (*real, Row("classifier", 1, 1, 512, 1000))
    return rows, real, tuple(replace(row, mode="exact") for row in whole)


def _vgg(middle: int, last: int) -> tuple[Row, ...]:
    return (
        Row("1", 3, 224, 3, 64),
        Row("2", 3, 224, 64, 64),
        Row("3", 3, 112, 64, 128),
        Row("4", 3, 112, 128, 128),
        Row("5", 3, 56, 128, 256),
        Row("6", 3, 56, 256, 256, middle),
        Row("7", 3, 28, 256, 512),
        Row("8", 3, 28, 512, 512, middle),
        Row("9-10", 3, 14, 512, 512, last),
    )


_CIFAR = (
    Row("1", 3, 32, 3, 128),
    Row("2", 3, 32, 128, 128),
    Row("3", 3, 16, 128, 256),
    Row("4", 3, 16, 256, 256),
    Row("5", 3, 8, 256, 512),
    Row("6", 3, 8, 512, 512),
)
_SVHN = (Row("1", 3, 32, 3, 128), Row("2", 3, 16, 128, 256), Row("3", 3, 8, 256, 512))
_ALEXNET = (
    Row("1ab", 6, 224, 3, 48, 4),
    Row("1cd", 5, 224, 3, 48, 4),
    Row("2", 5, 55, 48, 128, 2),
    Row("3", 3, 27, 128, 192, 2),
    Row("4", 3, 13, 192, 192, 2),
    Row("5", 3, 13, 192, 128, 2),
)

NETWORKS = {
    "BC-Cifar-10": Network(63.2, (21, 137), _CIFAR),
    "BC-SVHN": Network(18.8, (6, 36), _SVHN),
    "AlexNet": Network(1963.7, (352, 2244), _ALEXNET),
    "ResNet-18": Network(221.5, (73, 478), *_with_exact(*_resnet((4, 3, 3, 3)))),
    "ResNet-34": Network(406.1, (136, 889), *_resnet((6, 7, 11, 5))),
    "VGG-13": Network(1239.0, (398, 2609), _vgg(1, 2)),
    "VGG-19": Network(2069.2, (684, 4482), _vgg(3, 4)),
}
