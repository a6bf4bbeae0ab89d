"""The paper's networks as ONNX models, with their strides, shortcuts, pooling and classifiers.

The weights are ±1 at random. Each layer has a gain and a bias for each channel, as batch
normalisation would give it, and a ReLU. AlexNet has no local response normalisation.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import onnx
from onnx import helper, numpy_helper


class _Value(NamedTuple):
    name: str
    channels: int
    side: int


class _Model:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def add(self, op: str, *inputs: Any, **attributes: Any) -> str:
        """An input is a value's name, or else a constant."""
        name, names = f"{op} {len(self.nodes)}", []
        for number, value in enumerate(inputs):
            if isinstance(value, str):
                names.append(value)
            else:
                names.append(f"{name}, input {number}")
                self.constants.append(numpy_helper.from_array(value, names[-1]))
        self.nodes.append(helper.make_node(op, names, [name], **attributes))
        return name

    def _weighted(self, op: str, x: str, shape: tuple[int, ...], **attributes: Any) -> str:
        signs = self._rng.integers(0, 2, shape, np.int8) * 2 - 1
        y = self.add(op, x, self.add("Cast", signs, to=onnx.TensorProto.FLOAT), **attributes)
        gain, bias, mean = self._rng.uniform(
            [[0.8], [-0.2], [-1.0]], [[1.6], [0.2], [1.0]], (3, shape[0])
        )
        variance = np.full(shape[0], math.prod(shape[1:]))
        return self.add(
            "BatchNormalization", y, *np.array([gain, bias, mean, variance], np.float32)
        )

    def convolve(
        self,
        x: _Value,
        outputs: int,
        kernel: int = 3,
        stride: int = 1,
        groups: int = 1,
        pad: int | None = None,
    ) -> _Value:
        pad = kernel // 2 if pad is None else pad
        shape = outputs, x.channels // groups, kernel, kernel
        y = self._weighted(
            "Conv", x.name, shape, strides=[stride] * 2, pads=[pad] * 4, group=groups
        )
        return _Value(y, outputs, (x.side + 2 * pad - kernel) // stride + 1)

    def relu(self, x: _Value) -> _Value:
        return x._replace(name=self.add("Relu", x.name))

    def pool(self, x: _Value, kernel: int = 2, pad: int = 0) -> _Value:
        y = self.add("MaxPool", x.name, kernel_shape=[kernel] * 2, strides=[2, 2], pads=[pad] * 4)
        return _Value(y, x.channels, (x.side + 2 * pad - kernel) // 2 + 1)

    def classify(self, x: _Value, *widths: int) -> str:
        y, features = self.add("Flatten", x.name), x.channels * x.side**2
        for number, width in enumerate(widths):
            if number > 0:
                y = self.add("Relu", y)
            y = self._weighted("Gemm", y, (width, features), transB=1)
            features = width
        return y


def _plain(groups: list[list[int]], widths: tuple[int, ...], model: _Model, x: _Value) -> str:
    """Groups of 3×3 convolutions, each followed by a pool."""
    for group in groups:
        for outputs in group:
            x = model.relu(model.convolve(x, outputs))
        x = model.pool(x)
    return model.classify(x, *widths)


def _vgg(deep: int) -> Callable[[_Model, _Value], str]:
    groups = [[64] * 2, [128] * 2, [256] * deep, [512] * deep, [512] * deep]
    return partial(_plain, groups, (4096, 4096, 1000))


def _alexnet(model: _Model, x: _Value) -> str:
    x = model.pool(model.relu(model.convolve(x, 96, 11, stride=4, pad=2)), 3)
    x = model.pool(model.relu(model.convolve(x, 256, 5, groups=2)), 3)
    for outputs, groups in ((384, 1), (384, 2), (256, 2)):
        x = model.relu(model.convolve(x, outputs, groups=groups))
    return model.classify(model.pool(x, 3), 4096, 4096, 1000)


def _resnet(blocks: tuple[int, ...], model: _Model, x: _Value) -> str:
    x = model.pool(model.relu(model.convolve(x, 64, 7, stride=2)), 3, pad=1)
    for outputs, count in zip((64, 128, 256, 512), blocks, strict=True):
        for _ in range(count):
            stride = outputs // x.channels
            y = model.convolve(model.relu(model.convolve(x, outputs, stride=stride)), outputs)
            shortcut = model.convolve(x, outputs, 1, stride) if stride > 1 else x
            x = model.relu(y._replace(name=model.add("Add", y.name, shortcut.name)))
    return model.classify(_Value(model.add("GlobalAveragePool", x.name), x.channels, 1), 1000)


# For each, the side of its input, and what adds its nodes.
_NETWORKS: dict[str, tuple[int, Callable[[_Model, _Value], str]]] = {
    "BC-Cifar-10": (32, partial(_plain, [[128] * 2, [256] * 2, [512] * 2], (1024, 1024, 10))),
    "BC-SVHN": (32, partial(_plain, [[128], [256], [512]], (1024, 10))),
    "AlexNet": (224, _alexnet),
    "ResNet-18": (224, partial(_resnet, (2, 2, 2, 2))),
    "ResNet-34": (224, partial(_resnet, (3, 4, 6, 3))),
    "VGG-13": (224, _vgg(2)),
    "VGG-19": (224, _vgg(4)),
}


def whole_network(name: str, rng: np.random.Generator) -> onnx.ModelProto:
    side, add_nodes = _NETWORKS[name]
    model = _Model(rng)
    output = add_nodes(model, _Value("x", 3, side))
    graph = helper.make_graph(
        model.nodes,
        name,
        [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [1, 3, side, side])],
        [helper.make_empty_tensor_value_info(output)],
        model.constants,
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=10)
