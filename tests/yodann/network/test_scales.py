"""No input is silently off, whatever its size, its channels' ranges and the other inputs."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto

import yodann
from onnx_models import chip_layers, node, runtime, save, signs
from support import SMALL
from yodann.cli import main
from yodann.nn import BinaryLinear

pytestmark = [
    pytest.mark.usefixtures("in_tmp_path"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),  # so none of these raises a false alarm
]


def normal(*shape, seed=0):
    return np.float32(np.random.default_rng([seed, *shape]).normal(size=shape))


def uniform(*shape):
    return np.random.default_rng(shape).random(shape, np.float32)


def errors(actual, expected):
    """Each input's, against its own outputs."""
    actual, expected = (np.reshape(y, (len(y), -1)) for y in (actual, expected))
    return np.abs(actual - expected).max(axis=1) / np.abs(expected).max(axis=1)


def matmul(weights):
    return save("m.onnx", [node("MatMul", "x w")], ["n", len(weights)], {"w": weights})


def perceptron(first, second):
    nodes = [
        node("MatMul", "x a", "h", name="first"),
        node("Relu", "h", "r"),
        node("MatMul", "r b", name="second"),
    ]
    return save("m.onnx", nodes, ["n", len(first)], {"a": first, "b": second})


def answer(path, x, calibration=None, **options):
    net = yodann.compile(path, x if calibration is None else calibration, **options)
    return net(x, backend="model")


@pytest.mark.parametrize(("weights", "bits"), [(signs(64, 10), 1), (normal(64, 10), 8)])
def test_an_outlier_leaves_the_other_inputs_alone(weights, bits):
    path, x = matmul(weights), uniform(100, 64)
    x[0, 5] = -9999
    net = yodann.compile(path, x, chip=SMALL, weight_bits=bits)
    y = net(x)
    assert errors(y, x @ weights).max() < (0.01 if bits == 1 else 0.015)
    assert net.report["error"] == pytest.approx(errors(y, x @ weights).max(), rel=0.01)
    assert np.array_equal(y[1:4], [net(alone, backend="model") for alone in x[1:4]])


@pytest.mark.parametrize("size", [1e-20, 1 / 255, 255, 1e20])
def test_neither_the_inputs_size_nor_the_calibrations_matters(size):
    path, x = perceptron(normal(64, 32), normal(32, 20)), uniform(40, 64)
    y = answer(path, x, x * size, weight_bits=8)
    assert np.array_equal(y, answer(path, x, weight_bits=8))
    scaled = answer(path, x * size, x, weight_bits=8)
    assert errors(y, runtime(path, x)).max() < 0.02
    assert errors(scaled / size, y).max() < 0.002


def test_calibrated_on_bytes_and_run_on_fractions():
    nodes = [node("Conv", "x a c", "h"), node("Relu", "h", "r"), node("Conv", "r b")]
    constants = {"a": normal(16, 3, 3, 3), "c": normal(16), "b": normal(8, 16, 3, 3)}
    path, x = save("m.onnx", nodes, ["n", 3, 12, 12], constants), uniform(16, 3, 12, 12)
    assert errors(answer(path, x, x * 255, weight_bits=8), runtime(path, x)).max() < 0.01


@pytest.mark.parametrize("groups", [16, 4, 1])
def test_channels_of_different_ranges(groups):
    def error(ranges):
        nodes = [
            node("Conv", "x a", "h"),
            node("Relu", "h", "r"),
            node("Conv", "r b", "d", group=groups, pads=[1] * 4),
            node("Relu", "d", "s"),
            node("Conv", "s c"),
        ]
        of_inputs = ranges.reshape(groups, -1).repeat(16 // groups, axis=0)[:, :, None, None]
        constants = {
            "a": normal(16, 8, 1, 1) * ranges[:, None, None, None],
            "b": normal(16, 16 // groups, 3, 3) / of_inputs,
            "c": normal(8, 16, 1, 1),
        }
        path, x = save("m.onnx", nodes, ["n", 8, 8, 8], constants), uniform(4, 8, 8, 8)
        return errors(answer(path, x, weight_bits=8), runtime(path, x)).max()

    assert error(np.geomspace(1, 1000, 16)) < min(0.01, 2 * error(np.ones(16)))


@pytest.mark.parametrize("outputs", [1, 20])
def test_features_of_different_ranges(outputs):
    ranges = np.float32(np.geomspace(1e-3, 1e3, 32))
    weights, x = normal(32, outputs) / ranges[:, None], normal(50, 32) * ranges
    weights[0], x[:, 0] = 0, 1e12  # a feature that has been pruned
    y, expected = answer(matmul(weights), x, np.ones((1, 32)), weight_bits=8), x @ weights
    assert np.abs(y - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize("kept", [0.1, 0.5])
def test_pruned_weights_are_not_made_worse(kept):
    weights, x = normal(64, 10) * (uniform(64, 10) < kept), normal(50, 64)
    assert errors(answer(matmul(weights), x, weight_bits=8), x @ weights).max() < 0.015


def test_exact_weights_take_a_second_word_for_uneven_features():
    weights, uneven, whole = signs(16, 12) * 100, normal(3, 16), np.rint(normal(3, 16) * 99)
    weights[0] /= 100
    uneven[:, 0] = 300.1
    net = yodann.compile(matmul(weights), whole, chip=SMALL, weight_bits=8)
    assert np.array_equal(net(whole), whole @ weights)
    one_word = net.report["cycles"]
    y = net(np.concatenate([uneven, whole])[1:4])
    assert errors(y[:2], uneven[1:] @ weights).max() < 1e-4
    assert np.array_equal(y[2], whole[0] @ weights)
    assert net.report["cycles"] == net.report["predicted_cycles"] > one_word


@pytest.mark.parametrize("calibration", ["signs", "zeros", "real"])
def test_paper_mode_adds_nothing_for_groups_that_did_not_round(calibration):
    layer, x = BinaryLinear(4096, 8, bias=False), np.float32(signs(6, 4096))
    weights = layer.binary_weight().detach().numpy().T
    given = {"signs": x, "zeros": 0 * x, "real": normal(6, 4096)}[calibration]
    net = yodann.compile(layer, given, "paper")
    assert not net(0 * x, backend="model").any()
    if calibration == "signs":
        assert np.array_equal(net(x, backend="model"), x @ weights)
    if calibration == "real":
        difference = net(given, backend="model") - given @ weights
        assert abs(difference.mean()) < 0.4 and np.abs(difference).max() < 3


@pytest.mark.parametrize("x", [signs(4, 9216), normal(4, 9216), np.maximum(normal(4, 9216), 0)])
def test_paper_mode_with_more_groups_than_a_result_has_steps(x):
    weights = np.sign(normal(9216, 8))
    y = answer(matmul(weights), x, mode="paper", chip=SMALL)
    assert errors(y, x @ weights).max() < 0.01


def test_paper_mode_is_unbiased_in_a_convolution():
    options = {"pads": [2, 0, 1, 1], "strides": [2, 1], "dilations": [1, 2], "group": 2}
    constants = {"w": signs(4, 64, 3, 2) * np.reshape([0.3, 1, 0.11, 2], (4, 1, 1, 1))}
    path = save("m.onnx", [node("Conv", "x w", **options)], ["n", 128, 9, 8], constants)
    x = normal(2, 128, 9, 8)
    x[..., :4] = 0
    y, expected = answer(path, x, mode="paper", chip=SMALL), runtime(path, x)
    assert not y[..., :2].any()
    assert (np.abs((y - expected).mean(axis=(0, 2, 3))) < 3e-3 * expected.std(axis=(0, 2, 3))).all()


@pytest.mark.parametrize(
    ("kind", "words"),
    [("INT8", 1), ("UINT4", 1), ("INT16", 2), ("UINT16", 2), ("INT32", 2), ("FLOAT8E4M3FN", 2)],
)
def test_a_dequantiser_with_no_zero_point_is_exact(kind, words, capsys):
    number = getattr(TensorProto, kind)
    to_type = node("QuantizeLinear", "x s", "i", output_dtype=number)
    nodes = [
        node("Cast", "x", "i", to=number) if kind == "INT32" else to_type,
        node("DequantizeLinear", "i s", "q"),
        node("MatMul", "q w"),
    ]
    path = save("m.onnx", nodes, ["n", 16], {"s": 0.5, "w": signs(16, 4)}, 21, outputs="yq")
    x = np.float32(np.geomspace(0.01, 16000, 16)) * (1 + uniform(3, 16))
    net = yodann.compile(path, x, chip=SMALL)
    y, q = net(x)
    assert np.array_equal(y, np.float32(q @ signs(16, 4)))
    assert main("estimate m.onnx --batch-size 3 --channels 4 --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["cycles"] == net.report["cycles"]
    alike = np.ones((words, 16, 1, 3)), np.ones((4, 16, 1, 1))
    assert net.report["cycles"] == yodann.conv2d(*alike, chip=SMALL, return_cycles=True)[1]


@pytest.mark.parametrize(
    ("shape", "options"),
    [((4,), {"axis": 2}), ((4,), {"axis": -1}), ((2, 4, 2, 4), {"axis": 2, "block_size": 2})],
)
def test_a_dequantiser_along_any_axis_is_exact(shape, options):
    nodes = [node("DequantizeLinear", "x s", "q", **options), node("Conv", "q w", group=4)]
    constants = {"s": 0.1 + uniform(*shape), "w": signs(4, 1, 2, 2)}
    path = save("m.onnx", nodes, [2, 4, 4, 4], constants, 21, np.int8)
    x = np.int8(normal(2, 4, 4, 4) * 30)
    assert errors(answer(path, x), runtime(path, x)).max() < 1e-6


def warning_of(path, x, **options):
    with pytest.warns(RuntimeWarning) as caught:
        answer(path, x, **options)
    (warning,) = caught
    return str(warning.message)


@pytest.mark.parametrize(("coarse", "fine"), [("first", "second"), ("second", "first")])
def test_one_warning_names_the_layer_where_the_error_begins(coarse, fine, capsys):
    path, x = perceptron(normal(64, 32), normal(32, 20)), uniform(40, 64)
    message = warning_of(path, x, weight_bits={coarse: 2, fine: 8})
    assert f"begins at layer {coarse}, which has its weights rounded to 2 bits" in message
    np.save("x.npy", x), Path("b.json").write_text(json.dumps({coarse: 2, fine: 8}))
    assert main("run m.onnx --input x.npy --weight-bits b.json --backend model".split()) == 0
    assert capsys.readouterr().err == f"yodann: warning: {message}\n"


@pytest.mark.parametrize("outputs", [1, 10])
def test_one_small_input_among_large_ones_is_judged_by_itself(outputs):
    x = normal(50, 64)
    x[33] *= 1e-5
    message = warning_of(matmul(signs(64, outputs)), x, mode="paper")
    assert message.startswith("1 of 50 inputs") and "input 33 is" in message


@pytest.mark.parametrize("later", [signs(32, 10), normal(32, 10)])
def test_an_error_that_the_host_magnifies_is_traced_to_its_source(later):
    nodes = [
        node("MatMul", "x a", "h", name="rounds"),
        node("Sign", "h", "s"),
        node("MatMul", "s b", name="later"),
    ]
    path = save("m.onnx", nodes, ["n", 64], {"a": normal(64, 32), "b": later})
    assert "begins at layer rounds" in warning_of(path, normal(100, 64), weight_bits=8)


@pytest.mark.parametrize("outputs", [1, 10])
def test_an_offset_that_hides_the_signal_is_pointed_out(outputs):
    nodes = [node("MatMul", "x w", "h"), node("Sub", "h offset")]
    weights = signs(64, outputs)
    path = save("m.onnx", nodes, ["n", 64], {"w": weights, "offset": 1000 * weights.sum(axis=0)})
    assert "rounds its inputs to twelve bits" in warning_of(path, 1000 + uniform(20, 64))


@pytest.mark.parametrize("tail", ["Identity", "Relu", "Tanh"])
@pytest.mark.parametrize("count", [1, 300])
def test_a_lone_output_near_zero_is_no_alarm(tail, count):
    weights, x = normal(64, 1) / 8, normal(count, 64)
    x[0] -= weights[:, 0] * (x[0] @ weights - 1e-6) / np.square(weights).sum()
    path = save("m.onnx", [node("MatMul", "x w", "h"), node(tail, "h")], ["n", 64], {"w": weights})
    net = yodann.compile(path, x, weight_bits=8)
    assert errors(net(x, backend="model")[:1], runtime(path, x[:1])) > 0.5
    assert chip_layers(net)[0]["error"] < 0.05


def test_a_class_that_changes_is_pointed_out():
    model = onnx.load(matmul(normal(64, 100)))
    model.graph.node.append(node("ArgMax", "y", "class", axis=1, keepdims=0))
    model.graph.output[0].name = "class"
    onnx.save(model, "m.onnx")
    assert "100% off" in warning_of("m.onnx", normal(50, 64), weight_bits=3)
