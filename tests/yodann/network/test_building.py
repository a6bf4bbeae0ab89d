"""A built program gives the model's integers, or says how far from them it is."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import brevitas.nn as qnn
import numpy as np
import onnx
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

import yodann
from onnx_models import eighths, node, save, signs
from random_networks import RandomNetwork, plain_runtime, quantisers, reference
from support import SMALL, first_is_quick
from yodann.engine.descriptor import LAYOUT, Operation, Rounding, decode_descriptor
from yodann.engine.program_files import read_program
from yodann.native.programs import run_inputs
from yodann.network.building import edges
from yodann.network.building.costs import estimate_image
from yodann.network.building.execution import outputs_in_integers
from yodann.network.building.fixed_point import fixed_point, in_two_passes
from yodann.network.building.pipeline import fit_to_engine, plan_steps
from yodann.network.compiled import read_graph

pytestmark = [
    pytest.mark.usefixtures("in_tmp_path"),
    pytest.mark.filterwarnings("ignore", "error::RuntimeWarning:yodann"),
]

QONNX = "qonnx.custom_op.general"
SEEDS = st.integers(0, 2**32)


def built(model, x, chip=SMALL, weight_bits=8):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        report = yodann.build(model, x, "program", chip=chip, weight_bits=weight_bits)
    return read_program(Path("program")), report


def outputs(program, x, backend="model"):
    return run_inputs(program, np.asarray(x), backend).integers * program.output.scale


def descriptors(program):
    count = sum(layer.descriptors for layer in program.layers)
    return list(map(decode_descriptor, np.frombuffer(program.image, LAYOUT, count)))


def passes(program):
    """The descriptors that need no chip."""
    return [d for d in descriptors(program) if d.operation in (Operation.SUM, Operation.MAX)]


def steps_of(path, x):
    return plan_steps(fit_to_engine(read_graph(Path(path)), x, 8), x)


def quant(source, target, scale="s", zero="zero", bits="bits", **options):
    options = {"signed": 1, "narrow": 0, "rounding_mode": "ROUND"} | options
    return node("Quant", f"{source} {scale} {zero} {bits}", target, domain=QONNX, **options)


@settings(max_examples=14)
@given(SEEDS)
def test_a_quantised_network_is_exact_whatever_the_calibration(seed):
    network = RandomNetwork(seed, quantised=True)
    program, report = built(network.save("m.onnx"), network.inputs[:1] / 100)
    x = network.inputs[1:3] * 3
    assert report["exact"]
    assert np.array_equal(outputs(program, x), plain_runtime(network.model, x))


@settings(max_examples=8)
@given(SEEDS)
def test_a_real_network_is_close_and_its_report_says_how_close(seed):
    network = RandomNetwork(seed, quantised=False)
    x, expected = network.inputs, plain_runtime(network.model, network.inputs)
    program, report = built(network.save("m.onnx"), x)
    actual = outputs(program, x[:1])
    by_steps = outputs_in_integers(steps_of("m.onnx", x), x).reshape(expected.shape)
    assert np.array_equal(actual[0], by_steps[0] * program.output.scale)
    error = np.abs(by_steps * program.output.scale - expected).max() / np.abs(expected).max()
    assert error <= report["error"] + 1e-6 < 0.02


@pytest.mark.parametrize("count", first_is_quick([3, 30]))
def test_the_rtl_gives_the_models_bits_in_about_the_estimated_cycles(count):
    for seed in range(count, 2 * count):
        network = RandomNetwork(seed, quantised=seed % 2)
        program, _ = built(network.save("m.onnx"), network.inputs)
        rtl, model = (run_inputs(program, network.inputs[:1], name) for name in ("rtl", "model"))
        assert np.array_equal(rtl.integers, model.integers)
        estimate = estimate_image(program.image, SMALL)
        assert 0.5 < estimate.cycles / rtl.runs[0].cycles < 1.1  # layers this thin are its worst


@settings(max_examples=50)
@given(quantisers("c", "y", 4, 1, 4))
def test_any_quantiser_is_matched_for_every_sum_or_named(quantiser):
    item, constants = quantiser
    gains = np.array([0.125, -0.5, 2, 2**-6]).reshape(4, 1, 1, 1)
    nodes = [node("Cast", "x", "f", to=1), node("Conv", "f w b", "c"), item]
    values = constants | {"w": gains, "b": [0, 1.5, -3, 0.25]}
    path = save("m.onnx", nodes, [1, 1, 16, 16], values, opset=9, dtype=np.int8)
    x = np.arange(-128, 128, dtype=np.int8).reshape(1, 1, 16, 16)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = yodann.build(path, x, "program", chip=SMALL)
    sums = np.float32(x * gains.reshape(4, 1, 1) + np.reshape(values["b"], (4, 1, 1)))
    expected = sums if report["host_nodes"] else reference(item, constants | {"c": sums})
    differences = np.abs(outputs(read_program(Path("program")), x) - expected)
    wrong = np.count_nonzero(differences > 1e-5 * np.abs(expected).max())
    (layer,) = report["layers"]
    if report["exact"]:
        assert wrong <= layer["open_edges"]
    if layer["wrong_edges"]:
        assert wrong
        assert any("layer c cannot match its quantiser" in str(item.message) for item in caught)


def residual(weights):
    """Its scales are no powers of two, and its shortcut is far larger than one weight's product."""
    nodes = [
        quant("x", "q"),
        node("Conv", "q w b", "c"),
        node("Add", "c q", "a"),
        quant("a", "y", "t"),
    ]
    constants = {"s": 0.031, "t": 0.047, "zero": 0, "bits": 6, "w": weights, "b": [0.1, -0.7]}
    return save("m.onnx", nodes, [1, 2, 64, 64], constants)


def test_a_shortcut_before_a_quantiser_takes_a_second_pass_if_it_needs_one():
    weights = np.array([[127, -90], [33, 127]]).reshape(2, 2, 1, 1) * np.float32(0.0037)
    x = np.float32(np.mgrid[-32:32, -32:32][None] * np.float32(0.031))  # every pair of inputs
    program, report = built(residual(weights), x)
    assert report["exact"]
    assert [bool(d.partial and d.shortcut) for d in passes(program)] == [True]
    sums = np.einsum("oc,nchw->nohw", weights[:, :, 0, 0], x.astype(float))
    expected = np.clip(np.rint((sums + np.reshape([0.1, -0.7], (2, 1, 1)) + x) / 0.047), -32, 31)
    assert np.array_equal(run_inputs(program, x).integers, expected)


@pytest.mark.parametrize(("make", "arguments"), [(fixed_point, []), (in_two_passes, [32])])
def test_the_check_of_the_edges_finds_a_slightly_wrong_bias(make, arguments, monkeypatch):
    def candidates(model, limits):
        right = make(model.formula, *arguments, limits, Rounding.NEAREST_EVEN)
        yield replace(right, bias=right.bias + (1 << right.shift) // 200)

    monkeypatch.setattr(edges, "_candidates", candidates)
    with pytest.warns(RuntimeWarning, match="layer c cannot match its quantiser"):
        yodann.build(residual(signs(2, 2, 1, 1) * 0.0123), eighths(1, 2, 64, 64), "program")


@pytest.mark.parametrize(
    "last",
    [node("MultiThreshold", "m t", domain=QONNX), quant("m", "y", "four", rounding_mode="UP")],
)
def test_steps_that_no_line_gives_are_named(last):
    nodes = [quant("x", "q"), node("MatMul", "q w", "m"), last]
    constants = {"s": 1, "four": 4, "zero": 0, "bits": 8, "w": signs(4, 2), "t": [[0, 1, 2, 50]]}
    with pytest.warns(RuntimeWarning) as caught:
        report = yodann.build(save("m.onnx", nodes, [1, 4], constants), eighths(8, 4), "program")
    assert not report["exact"]
    assert "layer m cannot match its quantiser" in str(caught[0].message)


class Block(nn.Module):
    def __init__(self, bits):
        super().__init__()
        self.convolution = qnn.QuantConv2d(4, 4, 3, padding=1, weight_bit_width=bits)
        self.activation = qnn.QuantReLU(bit_width=bits)

    def forward(self, x):
        return self.activation(self.convolution(x) + x)


@pytest.mark.parametrize("bits", first_is_quick([4, 2, 8]))
def test_a_brevitas_module_is_exact(bits):
    torch.manual_seed(bits)
    by_channel = {
        "scaling_per_output_channel": True,
        "per_channel_broadcastable_shape": (1, 4, 1, 1),
        "scaling_stats_permute_dims": (1, 0, 2, 3),
    }
    model = nn.Sequential(
        qnn.QuantIdentity(),
        qnn.QuantConv2d(3, 4, 3, weight_bit_width=bits),
        nn.MaxPool2d(2),
        nn.BatchNorm2d(4),
        qnn.QuantReLU(bit_width=bits),
        Block(bits),
        qnn.QuantReLU(bit_width=bits, **by_channel),
        qnn.QuantConv2d(4, 4, 2, groups=4, weight_bit_width=bits),
        qnn.QuantReLU(bit_width=bits, return_quant_tensor=True),
        qnn.TruncAvgPool2d(2, bit_width=bits, return_quant_tensor=False),
        nn.Flatten(),
        qnn.QuantLinear(16, 5, weight_bit_width=bits),
    )
    model[3].weight.data = torch.tensor([1.0, -0.8, 0.3, -2.0])
    model(x := torch.randn(8, 3, 12, 12))
    program, report = built(model.eval(), x[:2], weight_bits=1)
    assert report["exact"]
    assert np.abs(outputs(program, x) - model(x).detach().numpy()).max() < 1e-6


@pytest.mark.parametrize(
    ("levels", "planes"),
    [([-1, 1], 1), ([-1, 0, 1], 2), ([-3, -1, 1, 3], 2), ([0, 1], 2), (range(-7, 8), 4),
     (range(-8, 8), 5), (range(-128, 128), 9), (range(256), 9)],
)  # fmt: skip
def test_exact_weights_take_the_fewest_planes_about_zero(levels, planes):
    weights = np.stack([np.resize(levels, 256), np.zeros(256)], axis=1) / 4
    nodes = [node("Cast", "x", "f", to=1), node("MatMul", "f w")]
    x = np.random.default_rng(0).integers(0, 256, (2, 256), np.uint8)
    program, report = built(save("m.onnx", nodes, ["N", 256], {"w": weights}, dtype=np.uint8), x)
    assert (report["layers"][0]["weight_bits"], report["exact"]) == (planes, True)
    assert (program.input.scale, program.input.limits) == (1, (0, 255))
    assert np.array_equal(outputs(program, x), x @ weights)


def test_rounded_weights_serve_channels_of_very_different_ranges():
    torch.manual_seed(0)
    model = nn.Sequential(nn.Conv2d(3, 8, 3), nn.ReLU(), nn.Conv2d(8, 8, 3)).requires_grad_(False)
    sizes = 4.0 ** torch.arange(8)
    model[0].weight *= sizes[:, None, None, None]
    model[0].bias *= sizes
    model[2].weight /= sizes[:, None, None]
    program, report = built(model, x := torch.randn(4, 3, 7, 7))
    assert "has its weights rounded to 8 bits" in report["layers"][0]["losses"]
    assert np.abs(outputs(program, x) - model(x).numpy()).max() < 0.02 * model(x).abs().max()


def test_moves_are_addresses():
    nodes = [
        node("Transpose", "x", "t", perm=[0, 3, 1, 2]),
        node("Slice", "t starts ends axes steps", "s"),
        node("Pad", "s pads", "p"),
        node("Conv", "p w", "a"),
        node("Conv", "p v", "b"),
        node("Sign", "a", "sa"),
        node("Sign", "b", "sb"),
        node("Concat", "sa sb", "c", axis=1),
        node("Flatten", "c", "f"),
        node("MatMul", "f m"),
    ]
    slices = {"starts": [1, 1], "ends": [3, 9], "axes": [1, 2], "steps": [1, 2]}
    slices = {name: np.array(value) for name, value in slices.items()}
    weights = {"w": signs(3, 2, 3, 3), "v": -signs(2, 2, 3, 3), "m": signs(5 * 3 * 4, 6)}
    constants = slices | weights | {"pads": np.array([0, 0, 1, 1] * 2)}
    path, x = save("m.onnx", nodes, [1, 6, 4, 3], constants), eighths(3, 6, 4, 3)
    program, _ = built(path, x)
    assert passes(program) == []
    assert (program.input.shape, program.input.strides) == ((6, 4, 3), (24, 6, 2))
    assert np.array_equal(outputs(program, x), plain_runtime(onnx.load(path), x))


@pytest.mark.parametrize(
    "nodes",
    [
        [node("ReduceSum", "c one")],
        [node("ReduceMax", "c", axes=[-1], keepdims=0)],
        [node("Gather", "c picks", axis=1)],
        [node("GlobalMaxPool", "c", "g"), node("Expand", "g shape")],
        [node("Tile", "c repeats")],
        [node("SpaceToDepth", "c", blocksize=2)],
        [node("Split", "c", "a b", axis=2), node("Neg", "a", "n"), node("Sum", "n b b")],
        [node("Dropout", "c", "d"), node("Min", "d limit")],
        [node("Clip", "c limit", "l"), node("Mul", "l zeros")],
        [node("Pad", "c crop limit")],
    ],
    ids=lambda nodes: nodes[-1].op_type,
)
def test_other_operators_are_exact_on_whole_numbers(nodes):
    whole = {"one": [1], "picks": [2, 0, 0], "shape": [1, 3, 2, 2], "repeats": [1, 2, 1, 2]}
    constants = {name: np.array(value) for name, value in whole.items()} | {
        "crop": np.array([0, 0, -1, 2, 0, 1, 0, -1]),
        "w": signs(3, 2, 1, 1),
        "limit": 5,
        "zeros": np.reshape([0.0, 1.0, 0.0], (3, 1, 1)),
    }
    first = [node("Cast", "x", "f", to=1), node("Conv", "f w", "c")]
    path = save("m.onnx", first + nodes, [1, 2, 4, 4], constants, dtype=np.int8)
    x = np.int8(eighths(2, 2, 4, 4) * 8)
    program, report = built(path, x[:1])
    assert (report["exact"], report["host_nodes"]) == (True, [])
    assert np.array_equal(outputs(program, x), plain_runtime(onnx.load(path), x))


class Shuffles(nn.Module):
    """Moves that need copies, a signal, and a linear layer on several vectors."""

    def __init__(self):
        super().__init__()
        self.image = nn.Sequential(
            nn.ReflectionPad2d(1),
            nn.Conv2d(2, 8, 3, dilation=2),
            nn.PReLU(8),
            nn.PixelShuffle(2),
            nn.Upsample(scale_factor=2),
            nn.AvgPool2d(3, 2, 1, ceil_mode=True),
        )
        self.signal = nn.Sequential(nn.Conv1d(2, 4, 3, stride=2), nn.MaxPool1d(2), nn.Linear(20, 3))
        self.mean = nn.Parameter(torch.rand(2, 6, 6))

    def forward(self, x):
        y = self.signal(self.image(x - self.mean).view(x.size(0), 2, -1))
        first, second = y.chunk(2, dim=1)
        return (first - second + y.mean(1, keepdim=True)).transpose(1, 2).flatten(1)


def test_other_moves_are_copies():
    torch.manual_seed(0)
    model, x = Shuffles().requires_grad_(False), torch.randn(4, 2, 6, 6)
    program, report = built(model, x)
    assert report["host_nodes"] == []
    error = np.abs(outputs(program, x, "rtl") - model(x).numpy()).max()
    assert error < 0.02 * model(x).abs().max()


def test_a_dead_buffers_space_is_used_again():
    def beyond_the_image(depth):
        layers = (yodann.nn.BinaryConv2d(4, 4, 1, scaled=True) for _ in range(depth))
        program, _ = built(nn.Sequential(*layers), torch.rand(1, 4, 16, 16))
        return program.memory_bytes - len(program.image)

    torch.manual_seed(0)
    assert beyond_the_image(6) == beyond_the_image(2)


def test_sums_that_fit_a_word_are_not_sent_raw():
    def raw(activation):
        nodes = [node(activation, "x", "a"), node("Conv", "a w")]
        path = save("m.onnx", nodes, [1, 4, 6, 6], {"w": signs(8, 4, 3, 3)})
        program, _ = built(path, x := eighths(1, 4, 6, 6))
        assert np.array_equal(outputs(program, x, "rtl"), plain_runtime(onnx.load(path), x))
        return {d.header.raw_sums for d in descriptors(program) if d.header}

    assert (raw("Sign"), raw("Relu")) == ({False}, {True})


def test_coarse_weights_give_the_warning_of_compile():
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(16, 16), nn.ReLU(), nn.Linear(16, 16))
    cause = "inputs gave outputs over 5% off .* layer /0/Gemm, which has its weights rounded to 2"
    with pytest.warns(RuntimeWarning, match=cause):
        yodann.build(model, torch.randn(4, 16), "program", weight_bits=2)


def test_the_last_nodes_are_listed_for_the_host():
    nodes = [node("MatMul", "x w", "m"), node("Softmax", "m", "s"), node("Mul", "s two")]
    x, w = eighths(2, 4), signs(4, 3)
    program, _ = built(save("m.onnx", nodes, ["N", 4], {"w": w, "two": 2}), x)
    assert json.loads(Path("program/program.json").read_text())["host_nodes"] == [
        {"name": "s", "op": "Softmax", "reason": "the engine has no Softmax"},
        {"name": "y", "op": "Mul", "reason": "it follows s"},
    ]
    assert np.array_equal(outputs(program, x), x @ w)


FIRST, LAST = node("MatMul", "x w", "m"), node("MatMul", "n w")


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ([FIRST, node("Tanh", "m", "n"), LAST], r"node 'n' \(Tanh\): the engine has no Tanh.* 'y'"),
        ([FIRST, node("Mul", "m x", "n"), LAST], "no Mul of values that both depend on the input"),
        ([FIRST, node("Div", "row m", "n"), LAST], "divides by a value that depends on the input"),
        ([FIRST, node("Max", "m row", "n"), LAST], "its limit differs between values"),
        ([FIRST, node("Div", "m zero", "n"), LAST], "NaN or infinity"),
        ([node("MatMul", "x real", "n"), LAST], r"'n' \(MatMul\).* --weight-bits 8 runs it"),
        ([FIRST, node("Mul", "m x")], r"the host would need several values \('m', 'x'\)"),
        ([FIRST, node("ReduceMean", "m", "n", axes=[0]), node("Sub", "m n")], "mixes the inputs"),
        ([FIRST, node("Relu", "x")], "depends on no layer"),
    ],
)
def test_a_refusal_names_the_node_and_the_reason_and_writes_nothing(nodes, cause):
    real = np.random.default_rng(0).normal(size=(4, 4))
    constants = {"w": signs(4, 4), "real": real, "row": [1, 2, 3, 4], "zero": 0}
    with pytest.raises(ValueError, match=cause):
        yodann.build(save("m.onnx", nodes, ["N", 4], constants), eighths(2, 4), "program")
    assert not Path("program").exists()


@pytest.mark.slow
def test_the_published_cnv_is_exact_and_beats_the_chip_under_a_host(data):
    x, logits = (np.load(data / "networks" / f"cifar10_{n}.npy") for n in ("inputs", "logits"))
    path = data / "networks" / "cnv_cifar10.onnx"
    program, report = built(path, x, yodann.Chip(), weight_bits=1)
    assert (report["exact"], report["error"]) == (True, 0)
    outcome = run_inputs(program, x[:2])
    assert np.array_equal(outcome.integers * program.output.scale, logits[:2])
    assert outcome.runs[0].cycles < 0.9 * 454_699


def test_the_published_tfc_gives_its_logits(data):
    x, logits = (np.load(data / "networks" / f"mnist_{n}.npy") for n in ("inputs", "logits"))
    program, report = built(data / "networks" / "tfc_mnist.onnx", x[:10], yodann.Chip(), 1)
    assert report["exact"]
    assert np.abs(outputs(program, x) - logits).max() < 1e-6
