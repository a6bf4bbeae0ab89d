import tracemalloc
import warnings

import numpy as np
import onnx
import pytest
import torch
from onnx import helper, numpy_helper
from torch import nn

import yodann
from onnx_models import chip_layers, eighths, runtime, save, signs
from support import SMALL
from yodann.nn import BinaryConv2d, BinaryLinear

pytestmark = pytest.mark.filterwarnings("ignore")


class Block(nn.Module):
    def __init__(self, inputs, outputs, stride):
        super().__init__()

        def convolution(inputs, kernel, stride):
            binary = BinaryConv2d(
                inputs, outputs, kernel, stride, kernel // 2, bias=False, scaled=True
            )
            return nn.Sequential(binary, nn.BatchNorm2d(outputs))

        self.body = nn.Sequential(
            convolution(inputs, 3, stride), nn.ReLU(), convolution(outputs, 3, 1)
        )
        self.shortcut = convolution(inputs, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, x):
        return torch.relu(self.body(x) + self.shortcut(x))


@pytest.fixture(scope="module")
def resnet():
    torch.manual_seed(0)
    model = nn.Sequential(
        nn.Conv2d(3, 8, 3, padding=1),
        nn.ReLU(),
        Block(8, 8, 1),
        Block(8, 12, 2),
        nn.MaxPool2d(2),
        Block(12, 16, 2),
        nn.AdaptiveAvgPool2d(1),
        nn.Flatten(),
        nn.Linear(16, 10),
    )
    for module in model.modules():
        if isinstance(module, nn.BatchNorm2d):  # gains that are negative, tiny and zero
            module.weight.data = torch.randn(module.num_features)
            module.weight.data[:2] = torch.tensor([0.0, 1e-20])
            module.bias.data.normal_()
    for _ in range(30):
        model(torch.randn(8, 3, 16, 16))
    return model.eval(), torch.randn(5, 3, 16, 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"dynamo": False, "opset_version": 11},
        {"dynamo": False, "dynamic_axes": {"x": {0: "n"}}, "keep_initializers_as_inputs": True},
        {"dynamo": True, "external_data": True},
        {"dynamo": True, "dynamic_shapes": ({0: "n"},), "opset_version": 23, "optimize": False},
    ],
)
def test_a_binary_resnet_from_each_exporter(resnet, tmp_path, options):
    model, x = resnet
    path = tmp_path / "resnet.onnx"
    torch.onnx.export(model, (x[:2],), path, input_names=["x"], **options)
    net = yodann.compile(path, x.numpy(), chip=SMALL)
    logits = net(x.numpy())  # five inputs, where a fixed batch is two
    expected = np.concatenate([runtime(path, x[[i, i]].numpy())[:1] for i in range(5)])
    assert np.abs(logits - expected).max() < 0.01 * np.abs(expected).max()
    assert len(chip_layers(net)) == 8
    assert net.report["cycles"] == net.report["predicted_cycles"] > 0
    weighted = [
        row for row in net.report["layers"] if row["on"] == "host" and row["op"] in ("Conv", "Gemm")
    ]
    assert ["not ±α" in row["reason"] for row in weighted] == [True, True]


@pytest.mark.parametrize(("mode", "tolerance"), [("exact", 0.01), ("paper", 0.03)])
def test_a_module_and_both_backends(resnet, mode, tolerance):
    model, x = resnet
    model.train()
    net = yodann.compile(model, x, mode, chip=SMALL)
    assert all(module.training for module in model.modules())
    expected = model.eval()(x).detach()
    logits = net(x)
    assert (logits - expected).abs().max() < tolerance * expected.abs().max()
    assert all(not any(layer["saturations"].values()) for layer in chip_layers(net))
    assert any(layer["folded"] for layer in chip_layers(net)) == (mode == "paper")
    assert torch.equal(net(x, backend="model"), logits)
    assert net.report["cycles"] == 0
    assert torch.equal(net(x[0], backend="model"), logits[0])


def test_saturations_are_counted(tmp_path):
    path = save(
        tmp_path / "m.onnx",
        [helper.make_node("Conv", ["x", "w"], ["y"])],
        ["n", 4, 7, 7],
        {"w": np.ones((1, 4, 7, 7))},
    )
    calibration = np.zeros((1, 4, 7, 7))
    calibration[0, 0, 0, 0] = 1.001
    net = yodann.compile(path, calibration, "paper", chip=SMALL)
    with pytest.warns(RuntimeWarning, match="clamped 198 values"):
        net(np.full((1, 4, 7, 7), 1e4))
    assert chip_layers(net)[0]["saturations"] == {"inputs": 196, "sums": 1, "results": 1}


def test_inputs_far_smaller_than_the_calibration_are_pointed_out():
    net = yodann.compile(BinaryLinear(4, 2, bias=False), np.full((1, 4), 4000.0), "paper")
    with pytest.warns(RuntimeWarning, match="rounded its inputs coarsely"):
        net([[0.3, 0, 0, 0]], backend="model")


def conv_cases():
    from onnx.backend.test.case.node import collect_testcases  # noqa: PLC0415

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return collect_testcases("Conv")


def test_onnxs_own_conv_cases(tmp_path):
    cases = conv_cases()
    assert len(cases) >= 6
    for case in cases:
        (x, weights), (expected,) = case.data_sets[0]
        case.model.graph.initializer.append(numpy_helper.from_array(weights, "W"))
        onnx.save(case.model, tmp_path / "case.onnx")
        net = yodann.compile(tmp_path / "case.onnx", x, chip=SMALL)
        assert np.array_equal(net(x), expected), case.name
        assert net.report["cycles"] > 0


@pytest.mark.parametrize(
    ("op", "shape", "weights", "bias", "options"),
    [
        *[
            ("Conv", (2, 3, 9, 8), (4, 3, 2, 4), (4,), {"auto_pad": pad, "strides": [stride, 3]})
            for pad in ("SAME_UPPER", "SAME_LOWER", "VALID", "NOTSET")
            for stride in (1, 2)
        ],
        (
            "Conv",
            (2, 4, 9, 8),
            (6, 2, 3, 2),
            None,
            {"pads": [0, 1, 2, 3], "group": 2, "dilations": [2, 1]},
        ),
        ("Conv", (2, 3, 20), (4, 3, 9), (4,), {"pads": [4, 1], "strides": [2]}),
        ("Gemm", (3, 20), (20, 9), (1, 9), {"alpha": 0.5, "beta": -2.0}),
        ("Gemm", (3, 7), (9, 7), (), {"transB": 1}),
        ("Gemm", (3, 3), (3, 9), None, {"transA": 1}),
        ("MatMul", (2, 5, 12), (12, 3), None, {}),
    ],
)
def test_each_operator_is_exact(tmp_path, op, shape, weights, bias, options):
    constants = {"w": signs(*weights) / 4} | ({} if bias is None else {"b": eighths(*bias)})
    path = save(
        tmp_path / "m.onnx",
        [helper.make_node(op, ["x", *constants], ["y"], **options)],
        shape,
        constants,
    )
    x = eighths(*shape)
    net = yodann.compile(path, x, chip=SMALL)
    assert np.array_equal(net(x), runtime(path, x))
    assert len(chip_layers(net)) == 1


@pytest.mark.parametrize("mode", ["exact", "paper"])
def test_weights_that_the_graph_binarises(tmp_path, mode):
    nodes = [
        helper.make_node("Sign", ["real"], ["s"]),
        helper.make_node("Mul", ["s", "alpha"], ["w"]),
        helper.make_node("MatMul", ["x", "w"], ["p"]),
        helper.make_node("Sub", ["b", "p"], ["q"]),
        helper.make_node("Div", ["q", "two"], ["y"]),
    ]
    constants = {"real": eighths(6, 3) + 0.01, "alpha": [0.5, -2, 0], "b": [1, 2, 3], "two": 2}
    path, x = save(tmp_path / "m.onnx", nodes, ["n", 6], constants), eighths(4, 6)
    net = yodann.compile(path, x, mode, chip=SMALL)
    assert np.allclose(net(x), runtime(path, x), rtol=0, atol=0.1 if mode == "paper" else 0)
    assert len(net.report["layers"]) == (1 if mode == "paper" else 3)


@pytest.mark.parametrize("step", [2.0**-20, 1, 2.0**9])
def test_twelve_bit_inputs_stay_exact_at_any_scale(tmp_path, step):
    path = save(
        tmp_path / "m.onnx",
        [helper.make_node("MatMul", ["x", "w"], ["y"])],
        ["n", 3],
        {"w": [[1], [1], [-1]]},
    )
    x = np.array([[-2048, 2047, 1]]) * step
    assert yodann.compile(path, x, chip=SMALL)(x).item() == -2 * step


@pytest.mark.parametrize(
    ("weights", "reason"),
    [([[1], [0.5]], "magnitudes run from 0.5 to 1"), ([[1], [0]], "weights of 0")],
)
def test_a_model_with_nothing_binary_is_refused(tmp_path, weights, reason):
    path = save(
        tmp_path / "m.onnx",
        [helper.make_node("MatMul", ["x", "w"], ["y"])],
        ["n", 2],
        {"w": weights},
    )
    with pytest.raises(ValueError, match=f"{reason}.*yodann.nn.BinaryConv2d"):
        yodann.compile(path, np.ones((1, 2)))


def test_bad_inputs_are_named():
    model = nn.Sequential(BinaryLinear(4, 2))
    with pytest.raises(ValueError, match=r"fails on an input of shape \(1, 5\)"):
        yodann.compile(model, np.ones((2, 5)))
    net = yodann.compile(model, np.ones((2, 4)))
    for inputs, message in [
        (np.ones((2, 5)), r"shape \(2, 5\); the model takes \(N, 4\)"),
        (np.ones((0, 4)), "holds no input"),
        ([[1, 1, 1, 1], [1, np.nan, 1, 1]], "NaN, in input 1"),
        (np.broadcast_to(0.0, (10**9, 4)), "1,000,000,000 inputs; the limit is 16,777,216"),
        ([1e300] * 4, "too much for float32"),
    ]:
        with pytest.raises(ValueError, match=message):
            net(inputs, backend="model")


def test_memory_does_not_grow_with_the_inputs():
    model = nn.Sequential(BinaryConv2d(3, 16, 3), nn.AdaptiveAvgPool2d(1))
    net = yodann.compile(model, np.ones((1, 3, 96, 96)), batch_size=4)

    def peak(count):
        inputs = np.ones((count, 3, 96, 96), np.float32)
        tracemalloc.start()
        net(inputs, backend="model")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(80) < 1.1 * peak(8)
