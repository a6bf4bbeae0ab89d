"""Random quantisers, random ONNX graphs of what `yodann.build` takes, and their references."""

import math

import numpy as np
import onnx
import onnxruntime
from hypothesis import strategies as st
from qonnx.custom_op.registry import getCustomOp

from onnx_models import build, eighths, node

DOMAINS = ("qonnx.custom_op.general", "finn.custom_op.general", "onnx.brevitas")
ROUNDINGS = "ROUND HALF_EVEN CEIL FLOOR UP DOWN HALF_UP HALF_DOWN floor".split()


def plain_runtime(model, x):
    """ONNX Runtime with each node run as it stands, one input at a time."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return np.concatenate([session.run(None, {"x": row[None]})[0] for row in x])


@st.composite
def quantisers(draw, source, target, channels, axis, rank):
    """A node with its constants, whose settings may differ along that axis."""

    def setting(values):
        if not draw(st.booleans()):
            return np.float32(draw(values))
        shape = [channels if index == axis else 1 for index in range(rank)]
        return np.float32([draw(values) for _ in range(channels)]).reshape(shape)

    op = draw(st.sampled_from(["Quant", "IntQuant", "BipolarQuant", "Trunc", "MultiThreshold"]))
    scale = setting(st.sampled_from([0.25, 1, 0.1, 0.37, 0.013]))
    zero, bits = setting(st.sampled_from([0, 0, 1, -3, 0.5])), draw(st.integers(1, 14))
    options = {"rounding_mode": draw(st.sampled_from(ROUNDINGS))}
    ranges = {"signed": draw(st.integers(0, 1)), "narrow": draw(st.integers(0, 1))}
    if op == "BipolarQuant":
        values, options = [scale], {}
    elif op == "MultiThreshold":
        rows = draw(st.sampled_from([1, channels]))
        values = [np.sort(eighths(rows, draw(st.integers(1, 7))))]
        options = {
            "out_scale": draw(st.sampled_from([1.0, 2.0, -0.3])),
            "out_bias": draw(st.sampled_from([0.0, -1.0, 0.7])),
            "data_layout": "NCHW"[:rank] if axis else "CNHW"[:rank],
        }
    elif op != "Trunc":
        values, options = [scale, zero, bits], options | ranges
    elif draw(st.booleans()):
        values = [scale, zero, bits + draw(st.integers(0, 3)), bits]
    else:
        values = [scale, zero, 16, scale * 2 ** draw(st.integers(0, 3)), bits]
        options |= ranges
    constants = {f"{target}{i}": np.asarray(v, np.float32) for i, v in enumerate(values)}
    domain = draw(st.sampled_from(DOMAINS))
    return node(op, " ".join([source, *constants]), target, domain=domain, **options), constants


def reference(item, values):
    """The package's own code for one node."""
    ours, context = onnx.NodeProto(), dict(values)
    ours.CopyFrom(item)
    ours.domain = DOMAINS[0]
    version = 2 if len(item.input) == 6 else 1
    getCustomOp(ours, onnx_opset_version=version).execute_node(context, None)
    return context[item.output[0]]


class RandomNetwork:
    """If it is `quantised`, every constant is a short binary fraction, so nothing else rounds."""

    def __init__(self, seed, quantised):
        self.rng, self.quantised = np.random.default_rng(seed), quantised
        self.nodes, self.constants = [], {}
        shape = (self.pick(1, 2, 3, 6), self.pick(4, 5, 8), self.pick(4, 7))
        self.inputs = self.rng.normal(size=(6, *shape)).astype(np.float32)
        x = "x"
        if self.pick(0, 0, 1):
            self.inputs = self.inputs.transpose(0, 2, 3, 1)
            x = self.add("Transpose", x, perm=[0, 3, 1, 2])
        x = self.quantise(x)
        blocks = [self.convolution, self.pool, self.residual, self.concatenation, self.move]
        for block in self.rng.permutation([self.convolution, *self.rng.choice(blocks, 3)]):
            x = block(x)
        self.model = self._model(self.pick(self.classifier, self.flatten, str)(x))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _model(self, output):
        shape = [1, *self.inputs.shape[1:]]
        return build(self.nodes, shape, self.constants, opset=19, outputs=[output])

    def shape(self, x):
        if x == "x":
            return self.inputs.shape[1:]
        return plain_runtime(self._model(x), self.inputs[:1]).shape[1:]

    def add(self, op, *inputs, **attributes):
        names = []
        for value in inputs:
            if not isinstance(value, str):
                self.constants[f"c{len(self.constants)}"] = value
            names.append(value if isinstance(value, str) else list(self.constants)[-1])
        name = f"{op}{len(self.nodes)}"
        self.nodes.append(node(op, " ".join(names), name, **attributes))
        return name

    def numbers(self, *shape):
        if self.quantised:
            return self.rng.choice([-1.5, -0.5, 0.25, 0.5, 0.75, 1, 1.25], shape)
        return self.rng.uniform(0.5, 1.5, shape) * self.rng.choice([-1, 1, 1], shape)

    def quantise(self, x, signs=False):
        if not self.quantised:
            return x
        if signs and self.pick(0, 0, 0, 1):
            return self.add("Sign", x)
        scale = np.float32(self.pick(2**-4, 2**-3, 2**-1))
        zero = self.pick(np.array(0, np.int8), np.array(-3, np.int8), np.array(40, np.uint8))
        return self.add("DequantizeLinear", self.add("QuantizeLinear", x, scale, zero), scale, zero)

    def weights(self, *shape):
        levels = self.pick([-1, 1], [-1, 0, 1], [-3, -1, 1, 3], range(-8, 8))
        size = 2.0 ** -round(math.log2(np.std(levels) * math.prod(shape[1:]) ** 0.5))
        return self.rng.choice(levels, shape) * size

    def arithmetic(self, x):
        """With gains of either sign, and then perhaps a clamp."""
        channels, *others = self.shape(x)
        by_channel = (channels, *[1] * len(others))
        kind = self.pick("BatchNormalization", "Mul", "Sub", None)
        if kind == "BatchNormalization":
            x = self.add(kind, x, *self.numbers(3, channels), np.full(channels, 4.0), epsilon=0.0)
        elif kind:
            x = self.add(kind, *self.pick([x, c := self.numbers(*by_channel)], [c, x]))
        kind = self.pick("Relu", "Clip", None, None if self.quantised else "LeakyRelu")
        if kind:
            x = self.add(kind, x, *([np.float32(-1), np.float32(2)] if kind == "Clip" else []))
        return x

    def same_size(self, x, outputs):
        side = self.pick(1, 3)
        weights = self.weights(outputs, self.shape(x)[0], side, side)
        return self.add("Conv", x, weights, pads=[side // 2] * 4)

    def geometry(self, x):
        kernel = [int(self.rng.integers(1, min(size, 4) + 1)) for size in self.shape(x)[1:]]
        pads = [int(self.rng.integers(side)) for side in kernel * 2]
        strides = [self.pick(1, 1, 2), self.pick(1, 1, 3)]
        return {"kernel_shape": kernel, "pads": pads, "strides": strides}

    def convolution(self, x):
        channels, options = self.shape(x)[0], self.geometry(x)
        groups = self.pick(1, 1, channels, math.gcd(channels, 2))
        outputs = groups * self.pick(1, 2, 5 if groups > 1 else 11)
        weights = self.weights(outputs, channels // groups, *options["kernel_shape"])
        x = self.add("Conv", x, weights, self.numbers(outputs), group=groups, **options)
        if self.pick(0, 0, 1):
            x = self.add("MaxPool", x, **self.geometry(x))
        return self.quantise(self.arithmetic(x), signs=True)

    def pool(self, x):
        options = self.geometry(x)
        if self.pick(0, 1):
            return self.add("MaxPool", x, **options)
        if self.quantised:
            options = {"kernel_shape": [2, 2], "pads": [1, 1, 0, 1]}
        x = self.add("AveragePool", x, count_include_pad=self.pick(0, 1), **options)
        return self.quantise(x)

    def residual(self, x):
        branch = self.pick(self.quantise, str)(self.same_size(x, self.shape(x)[0]))
        total = self.add(self.pick("Add", "Sub"), *self.pick([x, branch], [branch, x]))
        return self.quantise(self.pick(str, lambda y: self.add("Relu", y))(total))

    def concatenation(self, x):
        axis = self.pick(1, 1, 2, 3)
        branch = self.same_size(x, self.shape(x)[0] if axis > 1 else 3)
        parts = self.rng.permutation([x, self.quantise(self.arithmetic(branch))])
        return self.pick(self.quantise, str)(self.add("Concat", *parts, axis=axis))

    def move(self, x):
        shape, kind = self.shape(x), self.pick("Pad", "Slice", "Transpose", "Reshape")
        if kind == "Pad":
            pads = np.array([0, self.pick(0, 0, 1), 1, 2, 0, 0, self.pick(0, 1), 0])
            mode, value = self.pick("constant", "constant", "edge"), np.float32(self.pick(0, 0, 1))
            return self.add(kind, x, pads, value, mode=mode)
        if kind == "Slice":
            axis, step = self.pick(1, 2, 3), self.pick(1, 2, -1)
            start, end = (shape[axis - 1] // 3, 99) if step > 0 else (-1, -99)
            return self.add(kind, x, *np.array([[start], [end], [axis], [step]]))
        if kind == "Transpose":
            return self.add(kind, x, perm=[0, *map(int, self.rng.permutation(3) + 1)])
        return self.add(kind, x, np.array([1, shape[0], shape[2], shape[1]]))

    def flatten(self, x):
        return self.add("Flatten", x)

    def classifier(self, x):
        kind = self.pick("GlobalMaxPool", None, None if self.quantised else "ReduceMean")
        if kind:
            x = self.add(kind, x, *([np.array([2, 3])] if kind == "ReduceMean" else []))
        x = self.flatten(x)
        if self.pick(0, 0, 1):
            x = self.quantise(self.arithmetic(x))
        return self.add("Gemm", x, self.weights(9, *self.shape(x)), self.numbers(9), transB=1)

    def save(self, path):
        onnx.save(self.model, path)
        return path
