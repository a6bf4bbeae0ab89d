"""QONNX files give the answers of the `qonnx` package, and Brevitas modules their own."""

import json
import subprocess
import sys
from pathlib import Path

import brevitas.nn as qnn
import numpy as np
import onnx
import pytest
import qonnx
import torch
from brevitas import quant
from brevitas.core.function_wrapper import FloorSte
from brevitas.export import export_qonnx
from brevitas.function.ops import dpu_round, round_to_zero
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper
from qonnx.core.datatype import DataType
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.core.onnx_exec import execute_onnx
from qonnx.transformation.channels_last import ConvertToChannelsLastAndClean
from qonnx.transformation.infer_shapes import InferShapes
from qonnx.util.cleanup import cleanup_model
from torch import nn

import yodann
from onnx_models import build, chip_layers, eighths, node, save, signs
from random_networks import DOMAINS, quantisers, reference
from support import SMALL
from yodann.cli import main

pytestmark = [
    pytest.mark.usefixtures("in_tmp_path"),
    pytest.mark.filterwarnings("ignore", "error::RuntimeWarning:yodann"),
]


def custom(op, inputs, output="y", domain=DOMAINS[0], **attributes):
    if op.endswith("Quant") and op != "BipolarQuant":
        attributes = {"signed": 1, "narrow": 0} | attributes
    return node(op, inputs, output, domain=domain, **attributes)


def executor(path, x):
    """One input at a time, as published files take them."""
    model = onnx.load(path)
    for item in model.graph.node:
        item.domain = DOMAINS[0] if item.domain in DOMAINS else ""
    if not any(opset.domain == DOMAINS[0] for opset in model.opset_import):
        model.opset_import.append(helper.make_opsetid(DOMAINS[0], 1))
    model.graph.output[0].type.tensor_type.elem_type = onnx.TensorProto.FLOAT
    wrapper = ModelWrapper(model).transform(InferShapes())
    feeds = ({wrapper.graph.input[0].name: row[None]} for row in x)
    return np.concatenate([execute_onnx(wrapper, f)[model.graph.output[0].name] for f in feeds])


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= 2e-6 * np.abs(expected).max()


def test_the_published_mnist_network_is_exact_on_the_rtl(data, capsys):
    def command(name, *options):
        assert main([name, str(data / "networks" / "tfc_mnist.onnx"), *map(str, options)]) == 0
        return capsys.readouterr().out

    inputs = ("--input", data / "networks" / "mnist_inputs.npy")
    command("run", *inputs, "--output", "y.npy", "--report", "r.json", "--batch-size", 100)
    assert np.array_equal(np.load("y.npy"), np.load(data / "networks" / "mnist_logits.npy"))
    report = json.loads(Path("r.json").read_text())
    on_chip = [(r["weight_bits"], r["cycles"] > 0) for r in report["layers"] if r["on"] == "chip"]
    assert on_chip == [(1, True)] * 4
    assert (
        json.loads(command("estimate", "--batch-size=100", "--json"))["cycles"] == report["cycles"]
    )
    command("export", *inputs, "--output", "v", "--batch-size", 100)
    assert len(list(Path("v").glob("*.in.hex"))) == 4


@settings(max_examples=300)
@given(quantisers("x", "q", 4, 1, 4), quantisers("r", "w", 4, 0, 4), st.sampled_from([1, 2, 4]))
def test_any_quantisers_before_a_convolution(of_input, of_weights, groups):
    x, real = eighths(2, 4, 3, 3), eighths(5, 4 // groups, 2, 2)[1:] / 4
    constants = of_input[1] | of_weights[1] | {"r": real}
    nodes = [of_input[0], of_weights[0], node("Conv", "q w", pads=[1, 0, 0, 1], group=groups)]
    path = save("m.onnx", nodes, [1, 4, 3, 3], constants, opset=9, outputs=("y", "q"))
    net = yodann.compile(path, np.zeros_like(x[:1]), chip=SMALL)  # calibration plays no part
    y, q = net(x)
    assert np.array_equal(q, reference(nodes[0], constants | {"x": x}))
    w = reference(nodes[1], constants)
    padded = torch.tensor(np.pad(q, [(0, 0), (0, 0), (1, 0), (0, 1)])).double()
    expected = nn.functional.conv2d(padded, torch.tensor(w).double(), groups=groups).numpy()
    assert np.abs(y - expected).max() <= 1e-6 * w[0].size * np.abs(w).max() * np.abs(q).max()
    assert net.report["cycles"] == net.report["predicted_cycles"] > 0


@pytest.mark.parametrize("bits", [1, 2, 4, 12, 16])
def test_weights_run_at_their_declared_width(bits):
    nodes = [custom("Quant", "r s z b", "q"), node("Transpose", "q", "w"), node("MatMul", "x w")]
    constants = {
        "r": eighths(5, 9),
        "s": np.linspace(1, 2, 5)[:, None] / 2**bits,
        "z": 0,
        "b": bits,
    }
    path, x = save("m.onnx", nodes, [1, 9], constants, opset=9), eighths(3, 9)
    for weight_bits in (1, 3):
        net = yodann.compile(path, x, chip=SMALL, weight_bits=weight_bits)
        assert_close(net(x), executor(path, x))
        assert [row["weight_bits"] for row in chip_layers(net)] == [bits]


def test_a_perceptron_as_qkeras_writes_it():
    """It has real inputs, whole-number settings, and a scale outside the weights' quantiser."""
    rng = np.random.default_rng(0)
    nodes = [
        node("Constant", "", "two", value=helper.make_tensor("", onnx.TensorProto.FLOAT, [], [2])),
        node("Pow", "two powers", "alpha"),
        node("Div", "real alpha", "r"),
        custom("Quant", "r s z b", "q", narrow=1),
        node("Mul", "q alpha", "w"),
        node("MatMul", "x w", "h"),
        custom("Quant", "bias s z b", "c"),
        node("Add", "h c", "a"),
        custom("Quant", "a s z b", signed=0),
    ]
    constants = {"real": rng.normal(size=(16, 64)) / 4, "powers": rng.integers(-2, 1, 64) * 1.0}
    constants |= {"bias": rng.normal(size=64), "s": 2**-5, "z": 0, "b": np.array(6)}
    path, x = save("m.onnx", nodes, [1, 16], constants, opset=13), np.float32(rng.random((50, 16)))
    net = yodann.compile(path, x[:1], chip=SMALL)
    assert np.array_equal(net(x), executor(path, x))
    assert [row["weight_bits"] for row in chip_layers(net)] == [6]


def test_a_scale_for_each_input_of_a_layer():
    nodes = [custom("Quant", "r s z b", "w"), node("MatMul", "x w")]
    constants = {"r": eighths(9, 5), "s": np.sqrt(np.arange(1, 10))[:, None], "z": 0, "b": 4}
    path, x = save("m.onnx", nodes, [1, 9], constants), eighths(3, 9)
    assert_close(yodann.compile(path, x, chip=SMALL)(x), executor(path, x))


@pytest.mark.parametrize(
    ("between", "words"),
    [
        ([node("MaxPool", "q", "h", kernel_shape=[1, 1])], 1),
        ([node("Mul", "c q", "m"), node("Transpose", "m", "h", perm=[0, 1, 3, 2])], 1),
        ([node("Sub", "q s", "m"), node("Div", "m c", "h")], 1),
        ([custom("Quant", "x t z b", "p"), node("Add", "p q", "h")], 1),
        ([custom("Quant", "x c z b", "p"), node("Add", "p q", "h")], 2),
        ([node("Mul", "q each", "h")], 2),
        ([node("AveragePool", "q", "h", kernel_shape=[3, 3], pads=[1] * 4)], 2),
    ],
)
def test_activations_stay_exact_on_their_way_to_a_layer(between, words):
    nodes = [custom("Quant", "x s z b", "q"), *between, node("Conv", "h w")]
    constants = {"s": 0.1, "t": 0.25, "c": -np.e, "z": 0, "b": 8, "w": signs(4, 3, 2, 2)}
    constants["each"] = np.sqrt([2, 3, 5]).reshape(3, 1, 1)
    path, x = save("m.onnx", nodes, [1, 3, 4, 4], constants, opset=11), eighths(2, 3, 4, 4)
    net = yodann.compile(path, x[:1] / 100, chip=SMALL)
    assert_close(net(x), executor(path, x))
    alike = np.ones((2 * words, 3, 4, 4)), constants["w"]
    assert net.report["cycles"] == yodann.conv2d(*alike, chip=SMALL, return_cycles=True)[1]


@pytest.mark.parametrize(
    ("shape", "layout"), [((3,), ""), ((5, 3), ""), ((3, 5, 4), "NCHW"), ((5, 4, 3), "NHWC")]
)
def test_thresholds_in_each_layout(shape, layout):
    options = {"out_dtype": "FLOAT32", "out_scale": 0.3, "out_bias": -0.6, "data_layout": layout}
    nodes = [custom("MultiThreshold", "x t", "q", **options), node("MatMul", "q w")]
    constants = {"t": np.sort(eighths(3, 7)), "w": signs(shape[-1], 2)}
    path, x = save("m.onnx", nodes, [1, *shape], constants, opset=11), eighths(4, *shape)
    assert_close(yodann.compile(path, x, chip=SMALL)(x), executor(path, x))


def test_finns_annotated_weights_between_transposes():
    nodes = [
        custom("MultiThreshold", "x t", "q", out_dtype="UINT3", data_layout="NHWC"),
        node("Transpose", "q", "h", perm=[0, 3, 1, 2]),
        node("Conv", "h w", "c"),
        node("Transpose", "c", perm=[0, 2, 3, 1]),
    ]
    constants = {"t": np.sort(eighths(3, 7)), "w": np.rint(eighths(2, 3, 2, 2) / 4)}
    model, x = ModelWrapper(build(nodes, [1, 4, 4, 3], constants, 11)), eighths(3, 4, 4, 3)
    model.set_tensor_datatype("w", DataType["INT3"])
    model.save("m.onnx")
    net = yodann.compile("m.onnx", x, chip=SMALL)
    assert np.array_equal(net(x), executor("m.onnx", x))
    assert [row["weight_bits"] for row in chip_layers(net)] == [3]


@pytest.mark.parametrize("axes", [1, 2])
def test_channels_last_operators(axes):
    geometry = {"pads": [1, 0] * axes, "strides": [1] * axes, "dilations": [1] * axes}
    nodes = [
        custom("Quant", "x s z b", "q"),
        custom("Quant", "r each z b", "w"),
        node("Conv", "q w bias", "c", kernel_shape=[3, 2][:axes], group=1, **geometry),
        node("BatchNormalization", "c gain bias bias gain", "n"),
        node("MaxPool", "n", kernel_shape=[2] * axes, strides=[2] * axes, pads=[0, 0] * axes),
    ]
    constants = {"s": 0.25, "z": 0, "b": 4, "r": eighths(5, 3, *[3, 2][:axes]), "bias": eighths(5)}
    constants |= {
        "gain": np.arange(1, 6) / 4,
        "each": np.arange(1, 6.0).reshape(5, *[1] * (axes + 1)),
    }
    shape, x = [1, 3, *[7, 6][:axes]], eighths(4, 3, *[7, 6][:axes])
    model = build(nodes, shape, constants, opset=11)
    model.graph.output[0].type.tensor_type.elem_type = onnx.TensorProto.FLOAT
    onnx.save(model, "first.onnx")
    converter = ConvertToChannelsLastAndClean(make_input_channels_last=True)
    last = cleanup_model(ModelWrapper(model)).transform(converter)
    assert sum(item.domain.endswith("channels_last") for item in last.graph.node) == 3
    last.save("last.onnx")
    net = yodann.compile("last.onnx", pixels := np.moveaxis(x, 1, -1), chip=SMALL)
    assert_close(net(pixels), executor("first.onnx", x))
    assert [row["weight_bits"] for row in chip_layers(net)] == [4]


@pytest.mark.parametrize(
    ("mode", "rounding"), [("ROUND_TO_ZERO", round_to_zero), ("DPU", dpu_round)]
)
def test_brevitass_own_roundings(mode, rounding):
    nodes = [custom("Quant", "x s z b", "q", rounding_mode=mode), node("MatMul", "q w")]
    path = save("m.onnx", nodes, [1, 6], {"s": 0.25, "z": 0, "b": 8, "w": signs(6, 3)})
    x = eighths(8, 6)
    expected = rounding(torch.tensor(x * 4)).numpy() / 4 @ signs(6, 3)
    assert np.array_equal(yodann.compile(path, x)(x, backend="model"), expected)


def test_a_published_network_for_super_resolution():
    folder = Path(qonnx.__path__[0]) / "data" / "onnx" / "bsd300x3-espcn"
    model = onnx.load(folder / "nn_resize" / "quant_model.onnx")
    for value, side in ((model.graph.input[0], 12), (model.graph.output[0], 24)):
        for axis in value.type.tensor_type.shape.dim[2:]:
            axis.dim_value = side
    del model.graph.value_info[:]
    onnx.save(model, "m.onnx")
    x = np.random.default_rng(0).random((1, 3, 12, 12), np.float32)
    net = yodann.compile("m.onnx", x)
    assert np.array_equal(net(x), executor("m.onnx", x))
    assert [row["weight_bits"] for row in chip_layers(net)] == [8, 4, 4, 8]


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (custom("FloatQuant", "x s"), "is qonnx.custom_op.general.FloatQuant, which is not supp"),
        (custom("Conv", "x s", domain="qonnx.custom_op.channels_last"), "has no kernel_shape"),
        (custom("Pad", "x s", domain="qonnx.custom_op.channels_last"), r"channels_last\.Pad"),
        (custom("MVAU", "x s", domain="finn.custom_op.fpgadataflow"), r"fpgadataflow\.MVAU"),
        (custom("Strange", "x s", domain="elsewhere"), "Strange"),
        (custom("Quant", "x s"), "Quant, which takes 4 inputs"),
        (custom("Trunc", "x s"), "takes 5 or 6 inputs"),
        (custom("Quant", "x s s s", rounding_mode="DICE"), "rounding mode is 'DICE'"),
        (custom("Quant", "x s s half"), "'y' .Quant.: its bit width is 2.5"),
        (custom("Quant", "x three s s"), "'y' .Quant.: operands could not be broadcast"),
        (custom("MultiThreshold", "x three"), r"thresholds have shape \(3,\)"),
    ],
)
def test_what_cannot_run_is_refused_by_name(item, message):
    constants = {"s": 1, "half": 2.5, "three": [1, 2, 3], "w": signs(4, 2)}
    model = build([item, node("MatMul", "y w", "z")], [1, 4], constants, outputs=("z",))
    onnx.save(model, "m.onnx")
    with pytest.raises(ValueError, match=message):
        yodann.compile("m.onnx", np.ones((1, 4)))


class Mobile(nn.Module):
    """Scales by channel before a depthwise and a full convolution, and a truncating pool."""

    def __init__(self, bits, quant_tensors):
        super().__init__()
        weights = {"weight_bit_width": bits, "weight_scaling_per_output_channel": True}
        self.first = nn.Sequential(
            qnn.QuantIdentity(return_quant_tensor=True),
            qnn.QuantConv2d(3, 8, 3, 2, bias_quant=quant.Int32Bias, **weights),
            nn.BatchNorm2d(8),
            qnn.QuantReLU(
                bit_width=bits,
                scaling_per_output_channel=True,
                per_channel_broadcastable_shape=(1, 8, 1, 1),
                scaling_stats_permute_dims=(1, 0, 2, 3),
            ),
        )
        self.depthwise = qnn.QuantConv2d(8, 8, 3, padding=1, groups=8, **weights)
        self.shortcut = qnn.QuantConv2d(
            8, 8, 1, weight_quant=quant.ShiftedUint8WeightPerChannelFloat, weight_bit_width=bits
        )
        self.relu = qnn.QuantReLU(bit_width=bits, return_quant_tensor=True)
        self.pool = qnn.TruncAvgPool2d(2, bit_width=bits)
        self.last = qnn.QuantLinear(
            32, 10, bias_quant=quant.Int32Bias, return_quant_tensor=quant_tensors, **weights
        )

    def forward(self, x):
        x = self.first(x)
        x = self.pool(self.relu(self.depthwise(x) + self.shortcut(x)))
        return self.last(x.view(x.size(0), -1))


def settled(module, *shape):
    """In evaluation mode with its statistics gathered, and inputs for it."""
    x = torch.randn(64, *shape)
    module(x)
    return module.eval(), x


@pytest.mark.parametrize("quant_tensors", [False, True])
def test_a_brevitas_module(quant_tensors):
    torch.manual_seed(0)
    module, x = settled(Mobile(4, quant_tensors), 3, 9, 9)
    net = yodann.compile(module, x[:2], chip=SMALL)
    expected = module(x).value if quant_tensors else module(x)
    assert_close(net(x).numpy(), expected.detach().numpy())
    assert [row["weight_bits"] for row in chip_layers(net)] == [4] * 4


@pytest.mark.parametrize("dynamo", [False, True])
def test_brevitass_files_of_signals(dynamo):
    torch.manual_seed(0)
    layers = nn.Sequential(
        qnn.QuantHardTanh(bit_width=8, min_val=-2.0, max_val=2.0),
        qnn.QuantConv1d(2, 6, 3, padding=1, weight_bit_width=2),
        nn.BatchNorm1d(6),
        qnn.QuantReLU(bit_width=3),
        nn.MaxPool1d(2),
        nn.Flatten(),
        qnn.QuantLinear(48, 5, weight_quant=quant.SignedBinaryWeightPerTensorConst),
    )
    module, x = settled(layers, 2, 16)
    export_qonnx(module, x[:1], "m.onnx", dynamo=dynamo)
    net = yodann.compile("m.onnx", x[:1], chip=SMALL)
    assert_close(net(x).numpy(), module(x).detach().numpy())
    assert [row["weight_bits"] for row in chip_layers(net)] == [2, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"weight_float_to_int_impl": FloorSte},
        {"weight_quant": quant.Int8AccumulatorAwareWeightQuant, "weight_accumulator_bit_width": 16},
    ],
)
def test_weights_that_brevitas_does_not_round_to_the_nearest(options):
    torch.manual_seed(0)
    layer = qnn.QuantConv2d(3, 4, 3, weight_bit_width=4, **options)
    module, x = settled(nn.Sequential(qnn.QuantReLU(return_quant_tensor=True), layer), 3, 4, 4)
    net = yodann.compile(module, x)
    assert_close(net(x, backend="model").numpy(), module(x).detach().numpy())
    assert [row["weight_bits"] for row in chip_layers(net)] == [4]


def test_steps_that_rounding_decides_are_no_mismatch():
    """Of so many values in so fine steps, some lie within single precision of an edge."""
    torch.manual_seed(0)
    parts = [(qnn.QuantReLU(bit_width=10), qnn.QuantConv2d(16, 16, 3, padding=1)) for _ in range(3)]
    module, x = settled(nn.Sequential(*sum(parts, ())), 16, 16, 16)
    y, expected = yodann.compile(module, x)(x, backend="model"), module(x)
    assert 1e-4 < (y - expected).abs().max() / expected.abs().max() < 1e-2


def test_a_module_that_brevitas_exports_wrongly_is_pointed_out():
    """Its exporter takes an unsigned bit for ±1."""
    torch.manual_seed(0)
    one_bit = qnn.QuantReLU(bit_width=1, quant_type="INT")
    module, x = settled(nn.Sequential(one_bit, qnn.QuantLinear(8, 3, weight_bit_width=4)), 8)
    with pytest.warns(RuntimeWarning, match="Brevitas's export to QONNX is of no use"):
        net = yodann.compile(module, x, weight_bits=4)
    assert_close(net(x, backend="model").numpy(), module(x).detach().numpy())


@pytest.mark.slow
def test_the_product_needs_neither_package(data):
    program = (
        "import sys; sys.modules.update(brevitas=None, qonnx=None); from yodann.cli import main; "
        f"sys.exit(main(['estimate', {str(data / 'networks' / 'tfc_mnist.onnx')!r}]))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
