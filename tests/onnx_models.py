"""Small ONNX models, and data on which the chip is exact."""

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper


def runtime(path, x, output=0):
    session = onnxruntime.InferenceSession(path)
    return session.run(None, {session.get_inputs()[0].name: x})[output]


def build(nodes, shape, constants, opset=17, dtype=np.float32, outputs=("y",)):
    """From x, of `dtype`. A constant is single precision, unless it is an array of integers."""

    def tensor(name, value):
        whole = isinstance(value, np.ndarray) and value.dtype.kind in "iu"
        return numpy_helper.from_array(value if whole else np.asarray(value, np.float32), name)

    graph = helper.make_graph(
        nodes,
        "test",
        [
            helper.make_tensor_value_info(
                "x", helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), shape
            )
        ],
        list(map(helper.make_empty_tensor_value_info, outputs)),
        [tensor(name, value) for name, value in constants.items()],
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=10)


def save(path, *arguments, **options):
    onnx.save(build(*arguments, **options), path)
    return path


def node(op, inputs, outputs="y", **attributes):
    return helper.make_node(op, inputs.split(), outputs.split(" "), **attributes)


def signs(*shape):
    return np.random.default_rng(1).choice([-1.0, 1.0], shape)


def eighths(*shape):
    return np.random.default_rng(2).integers(-80, 80, shape).astype(np.float32) / 8


def chip_layers(net):
    return [layer for layer in net.report["layers"] if layer["on"] == "chip"]
