"""Weights of several bits, and activations that are already quantised."""

import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx import helper
from onnxruntime import quantization

import yodann
from onnx_models import chip_layers, eighths, node, runtime, save, signs
from support import DENSE, SMALL
from yodann.cli import main
from yodann.network.runtime import calls
from yodann.stream.vectors import read_vectors
from yodann.tiling import bands

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def linear(weights, bias=0):
    """With a row of weights for each output."""
    constants = {"w": np.array(weights, float), "b": bias}
    return save("m.onnx", [node("Gemm", "x w b", transB=1)], ["n", len(weights[0])], constants)


def applied(weights, bits):
    """The weights that the chip computes with, and the layer's report."""
    x = np.eye(len(weights[0]))
    net = yodann.compile(linear(weights), x[:1], weight_bits=bits)
    return net(x, backend="model").T, net.report["layers"][0]


def test_ternary_weights_take_two_planes_and_the_refusal_says_so():
    path, x = linear([[1, 0, -1]]), np.array([[1, 2, 4]])
    with pytest.raises(ValueError, match="--weight-bits 2 runs it on the chip, exactly") as refusal:
        yodann.compile(path, x)
    assert "inarise" not in str(refusal.value)
    net = yodann.compile(path, x, chip=SMALL, weight_bits=8)
    assert net(x).tolist() == [[-3]]
    assert (net.report["layers"][0]["weight_bits"], net.report["cycles"]) == (2, cycles_of(2, x))


def cycles_of(outputs, x):
    """Of a binary layer with that many outputs."""
    net = yodann.compile(linear(signs(outputs, x.shape[1])), x, chip=SMALL)
    net(x, backend="model")
    return net.report["predicted_cycles"]


@pytest.mark.parametrize(
    ("low", "high", "bits", "ones"),
    [(-1, 1, 2, 0), (-2, 1, 2, 1), (0, 3, 2, 1), (-7, 7, 4, 0), (-8, 7, 4, 1), (-200, 55, 8, 1)],
)
def test_integers_take_the_fewest_planes(low, high, bits, ones):
    whole = np.random.default_rng(0).integers(low, high + 1, (12, 40))
    whole[:, :3], whole[0] = [low, low + 1, high], 0
    weights = whole * np.linspace(-0.3, 0.7, 12, dtype=np.float32)[:, None]
    actual, row = applied(weights, bits)
    assert np.allclose(actual, weights, rtol=3e-7, atol=0)
    assert (row["weight_bits"], row["weights_rounded"]) == (bits, False)
    with pytest.raises(ValueError, match=f"Give --weight-bits {bits},"):
        yodann.compile("m.onnx", x := eighths(1, 40))
    net = yodann.compile("m.onnx", x, chip=SMALL, weight_bits=8)
    net(x)
    assert net.report["cycles"] == cycles_of(12 * bits + ones, x)


@given(st.data())
def test_integer_convolutions_are_exact_on_the_rtl(data):
    def draw(low, high, count=None):
        one = st.integers(low, high)
        return data.draw(st.lists(one, min_size=count, max_size=count) if count else one)

    rng, groups, bits = np.random.default_rng(draw(0, 99)), draw(1, 3), draw(2, 8)
    low, inputs = draw(-(2**bits), 3), draw(1, 5)
    weights = rng.integers(low, low + 2**bits, (groups * draw(1, 3), inputs, *draw(1, 4, 2)))
    x = rng.integers(-99, 100, (2, groups * inputs, 8, 7)).astype(np.float32)
    options = {"strides": draw(1, 3, 2), "pads": draw(0, 3, 4), "dilations": draw(1, 2, 2)}
    layer = node("Conv", "x w", group=groups, **options)
    path = save("m.onnx", [layer], x.shape, {"w": weights * 0.25})
    mode, chip = data.draw(st.sampled_from([("exact", SMALL), ("exact", DENSE), ("paper", SMALL)]))
    net = yodann.compile(path, x, mode, chip=chip, weight_bits=bits)
    y = net(x)
    assert net.report["cycles"] == net.report["predicted_cycles"] > 0
    if net.report["layers"][0]["mode"] == "exact":  # all but ±α in paper mode
        assert np.array_equal(y, runtime(path, x))
    else:
        assert np.ptp(np.abs(weights).reshape(len(weights), -1), axis=1).max() == 0


@pytest.mark.filterwarnings("ignore:.*off the float model")
@pytest.mark.parametrize("bits", [2, 5, 8])
def test_other_weights_are_rounded(bits):
    weights = np.random.default_rng(0).normal(size=(5, 300)) * [[1], [1e-9], [1e9], [-3], [0]]
    actual, row = applied(weights, bits)
    steps = np.ptp(weights, axis=1) / (2**bits - 1)
    assert (np.abs(actual - weights).max(axis=1) <= 0.55 * steps).all()
    assert (np.abs((actual - weights).mean(axis=1)) <= 1e-4 * steps).all()
    assert max(len(set(channel)) for channel in actual) <= 2**bits
    assert (row["weight_bits"], row["weights_rounded"]) == (bits, True)
    assert row["error"] >= np.abs(actual - weights).max() / np.abs(weights).max()


def test_a_kernels_rounding_errors_cancel():
    weights = np.random.default_rng(0).normal(size=(8, 20, 3, 3))
    path = save("m.onnx", [node("Conv", "x w")], ["n", 20, 3, 3], {"w": weights})
    flat = np.broadcast_to(np.eye(20)[:, :, None, None], (20, 20, 3, 3))
    sums = yodann.compile(path, flat, weight_bits=8)(flat, backend="model")[:, :, 0, 0].T
    steps = np.ptp(weights, axis=(1, 2, 3))[:, None] / 255
    assert (np.abs(sums - weights.sum(axis=(2, 3))) < 0.7 * steps).all()


def two_layers():
    rng = np.random.default_rng(0)
    constants = {"a": rng.normal(size=(6, 5)), "b": rng.normal(size=(5, 4))}
    nodes = [node("MatMul", "x a", "h", name="één"), node("Relu", "h", "r"), node("MatMul", "r b")]
    return save("m.onnx", nodes, ["n", 6], constants), constants


@pytest.mark.filterwarnings("ignore:.*off the float model")
def test_a_dict_gives_each_layer_its_bits():
    (path, weights), x = two_layers(), eighths(3, 6)
    net = yodann.compile(path, x, chip=SMALL, weight_bits={"één": 1})
    binary = np.sign(weights["a"]) * np.abs(weights["a"]).mean(axis=0)
    assert np.allclose(net(x), np.maximum(x @ binary, 0) @ weights["b"], atol=1e-4)
    assert [row["weight_bits"] for row in net.report["layers"]] == [1, None, None]
    assert net.report["cycles"] == cycles_of(5, x)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_command_takes_a_file_of_bits(encoding, capsys):
    two_layers(), np.save("x.npy", eighths(3, 6))
    Path("bits.json").write_text('{"één": 3,\r\n "y": 5.0}', encoding)
    options = "m.onnx --weight-bits bits.json"
    assert main(f"estimate {options} --json --batch-size 3".split()) == 0
    estimate = json.loads(capsys.readouterr().out)
    assert main(f"run {options} --input x.npy --report r.json --backend model".split()) == 0
    report = json.loads(Path("r.json").read_text())
    assert [row["weight_bits"] for row in estimate["layers"]] == [3, 5]
    assert estimate["cycles"] == report["predicted_cycles"]
    assert estimate["estimated_microjoules"] == pytest.approx(report["estimated_microjoules"])
    assert "µJ an input, an estimate for" in capsys.readouterr().out
    assert main(f"run {options} --input x.npy --report bits.json".split()) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"two": 4}', "names 'two', which is no layer of the model; its layers are 'één', 'y'"),
        ('{"r": 4}', "names 'r', which stays on the host: the chip has no Relu"),
        ('{"y": 9}', "is 9 for layer 'y'; it must be a whole number from 1 to 8"),
        ('{"y": "4"}', "is '4' for layer 'y'"),
        ('{"y": 4, "y": 2}', "names layer 'y' twice"),
        ("[4, 2]", "must hold layers' names"),
        ('{"y": 4,}', "bits.json is not JSON"),
    ],
)
def test_a_wrong_file_of_bits_is_refused(text, message, capsys):
    two_layers(), Path("bits.json").write_text(text)
    assert main("estimate m.onnx --weight-bits bits.json".split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("side", [3, 11])  # the second is split, with a shared centre
def test_planes_add_up_in_bands_as_on_the_rtl(side, monkeypatch):
    monkeypatch.setattr(bands, "_VALUES_AT_ONCE", 1)
    weights = np.random.default_rng(0).integers(-2, 6, (4, 1, side, side)) / 4
    path = save("m.onnx", [node("Conv", "x w", group=2, pads=[2, 1, 0, 3])], None, {"w": weights})
    net = yodann.compile(path, x := eighths(2, 2, 14, 13), chip=SMALL, weight_bits=3)
    assert np.array_equal(net(x), runtime(path, x))
    assert np.array_equal(net(x, backend="model"), runtime(path, x))


@pytest.mark.parametrize("bits", [0, 9, 2.0, True, "4", None])
def test_a_wrong_width_is_refused(bits):
    with pytest.raises(ValueError, match=r"weight_bits is .* from 1 to 8"):
        yodann.compile(linear([[1]]), [[1]], weight_bits=bits)


def test_each_command_takes_weight_bits(capsys, monkeypatch):
    def output(command, status=0):
        assert main(f"{command} --channels 4".split()) == status
        return "".join(capsys.readouterr())

    monkeypatch.setattr(calls, "_SUMS_AT_ONCE", 1)  # so that a batch goes in parts
    nodes = [node("Conv", "x a", "h"), node("Conv", "h b", name="wide")]
    wide = np.arange(-9, 9.0).reshape(1, 2, 3, 3)
    path = save("m.onnx", nodes, ["n", 3, 5, 5], {"a": signs(2, 3, 1, 1), "b": wide})
    np.save("x.npy", x := eighths(7, 3, 5, 5))
    run = "run m.onnx --input x.npy --output y.npy --report r.json"
    assert re.search("wide +host .* --weight-bits 5 runs it on the chip, exactly", output(run))
    assert "weights rounded" in output(f"{run} --weight-bits 4")
    assert "raw sums, as planes need" in output(f"{run} --weight-bits 6 --mode paper")
    output(f"{run} --weight-bits 6")
    assert np.array_equal(np.load("y.npy"), runtime(path, x))
    report = json.loads(Path("r.json").read_text())
    estimate = json.loads(output("estimate m.onnx --batch-size 7 --weight-bits 6 --json"))
    for figures in (report, estimate):
        assert [layer["weight_bits"] for layer in figures["layers"]] == [1, 5]
    assert estimate["cycles"] == report["cycles"] == report["predicted_cycles"]
    output("export m.onnx --input x.npy --output v --weight-bits 6")
    vectors = read_vectors(Path("v"), SMALL)
    assert (len(vectors), sum(len(vector.jobs) for vector in vectors)) == (5, estimate["jobs"])
    for single in (
        "estimate --shape 1,3,3 --filters 1,1,1",
        "export x.npy --input x.npy --output w",
    ):
        assert "--weight-bits is for an ONNX model" in output(f"{single} --weight-bits 2", 1)


@pytest.mark.parametrize(
    ("mode", "calibration"),
    [
        ("paper", [0.1, 0.2, 0.7, 1.5]),
        ("exact", [0.1, 0.2, 0.7, 1.5]),
        ("exact", [1, 1, 1, 1]),
        ("exact", np.sqrt([0.5, 1.1, 2, 3])),
    ],
)
def test_a_step_of_a_tenth_stays_exact(mode, calibration):
    nodes = [node("Gemm", "x w b", "h"), node("Sign", "h")]
    path = save("m.onnx", nodes, ["n", 4], {"w": [[1], [1], [1], [-1]], "b": 0.0005})
    assert yodann.compile(path, [calibration], mode, chip=SMALL)([[0.1, 0.1, 0.1, 0.3]]).item() == 1


@given(st.floats(2.0**-30, 2.0**30), st.integers(2, 500), st.integers(0, 99))
def test_any_step_stays_exact_whatever_the_batch(step, most, seed):
    whole = np.random.default_rng(seed).integers(-most, most + 1, (4, 30))
    whole[0, :2] = 1, most
    x = np.float32([*whole, np.sin(range(30))]) * np.float32(step)
    net = yodann.compile(linear(weights := signs(6, 30)), x[:1])
    expected = whole @ weights.T * step
    assert np.allclose(net(x, backend="model")[:4], expected, rtol=4e-7, atol=0)


def plain_runtime(path, x):
    """With no fused integer kernels, which round in their own way."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return onnxruntime.InferenceSession(path, options).run(None, {"x": x})[0]


@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize(
    ("weights", "activations", "bits"),
    [
        ("QInt8", "QInt8", 8),
        ("QUInt8", "QUInt8", 8),
        ("QInt4", "QUInt8", 4),
        ("QUInt4", "QUInt4", 4),
        ("QInt8", "QUInt16", 8),
    ],
)
def test_onnx_runtimes_quantiser(weights, activations, bits, per_channel):
    rng = np.random.default_rng(0)
    nodes = [
        node("Conv", "x a c", "h", pads=[1] * 4, strides=[2, 2]),
        node("Relu", "h", "r"),
        node("Conv", "r d", "p", pads=[1] * 4, group=6),
        node("Conv", "r e", "q"),
        node("Add", "p q", "s"),
        node("Flatten", "s", "f"),
        node("Gemm", "f g k", "t", transB=1),
        node("MatMul", "t m"),
    ]
    shapes = {"a": (6, 3, 3, 3), "c": 6, "d": (6, 1, 3, 3), "e": (6, 6, 1, 1), "g": (9, 54), "k": 9}
    constants = {name: rng.normal(0.2, 1, size) for name, size in (shapes | {"m": (9, 4)}).items()}
    model = onnx.load(save("float.onnx", nodes, ["n", 3, 6, 6], constants, opset=21))
    model.graph.output[0].CopyFrom(helper.make_tensor_value_info("y", 1, ["n", 4]))
    onnx.save(model, "float.onnx")
    x = rng.normal(size=(6, 3, 6, 6)).astype(np.float32)

    class Reader(quantization.CalibrationDataReader):
        feeds = iter([{"x": x}])

        def get_next(self):
            return next(self.feeds, None)

    quantization.quantize_static(
        "float.onnx",
        "m.onnx",
        Reader(),
        per_channel=per_channel,
        weight_type=quantization.QuantType[weights],
        activation_type=quantization.QuantType[activations],
    )
    with pytest.raises(ValueError, match=f"Give --weight-bits {bits},"):
        yodann.compile("m.onnx", x)
    net = yodann.compile("m.onnx", x[:1] / 50, chip=SMALL, weight_bits=bits)
    y, expected = net(x), plain_runtime("m.onnx", x)
    # Of 16 bits, single precision decides the last few.
    tolerance = 2e-4 if "16" in activations else 0
    assert np.abs(y - expected).max() <= tolerance * np.abs(expected).max()
    assert [row["weight_bits"] for row in chip_layers(net)] == [bits] * 5


def test_a_layer_between_a_quantiser_and_its_dequantiser():
    nodes = [
        node("QuantizeLinear", "x s", "i", output_dtype=onnx.TensorProto.INT4),
        node("MatMul", "x w", "h"),
        node("DequantizeLinear", "i s", "q"),
        node("Add", "h q"),
    ]
    path = save("m.onnx", nodes, ["n", 4], {"s": 0.5, "w": signs(4, 4)}, opset=21)
    x = eighths(3, 4)
    assert np.array_equal(yodann.compile(path, x)(x, backend="model"), plain_runtime(path, x))


def test_weights_quantised_in_blocks_are_not_rounded_again():
    rng = np.random.default_rng(0)
    nodes = [node("DequantizeLinear", "i s", "w", axis=0, block_size=8), node("MatMul", "x w")]
    constants = {"i": rng.integers(-128, 128, (32, 3), np.int8), "s": rng.random((4, 3))}
    path, x = save("m.onnx", nodes, ["n", 32], constants, opset=21), eighths(2, 32)
    net = yodann.compile(path, x, chip=SMALL, weight_bits=8)
    expected = plain_runtime(path, x)
    assert np.abs(net(x) - expected).max() < 1e-6 * np.abs(expected).max()
    assert net.report["layers"][0]["weight_bits"] == 24


def test_planes_take_no_more_memory_with_more_inputs(monkeypatch):
    monkeypatch.setattr(calls, "_SUMS_AT_ONCE", 2**16)
    real = np.random.default_rng(0).normal(size=(16, 3, 3, 3))
    nodes = [node("Conv", "x w", "h"), node("GlobalAveragePool", "h")]

    def peak(weights, count):
        path = save("m.onnx", nodes, ["n", 3, 32, 32], {"w": weights})
        x = np.ones((count, 3, 32, 32), np.float32)
        net = yodann.compile(path, x[:1], weight_bits=8)
        peaks = []
        for _ in range(2):  # one run may also load modules, or grow a table of Python's own
            tracemalloc.start()
            net(x, backend="model")
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return min(peaks)

    assert peak(real, 160) < 1.1 * peak(real, 16) < 1.5 * peak(np.sign(real), 16)
