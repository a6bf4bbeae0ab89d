"""An ONNX file gives ONNX Runtime's answer, or is refused with the true cause."""

import json

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

import yodann
from onnx_models import build, eighths, node, runtime, save, signs
from yodann.cli import main

X = eighths(32, 4)
LAYER, WEIGHTS = node("MatMul", "x w", "h"), {"w": signs(4, 16)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def after_a_layer(*nodes, batch="n", **constants):
    integers = {name: np.array(value) for name, value in constants.items()}
    return save("m.onnx", [LAYER, *nodes], [batch, 4], WEIGHTS | integers)


def answer(path, x=X, **options):
    return yodann.compile(path, x, **options)(x, backend="model")


@pytest.mark.parametrize("count", [1, 16, 17, 32])
@pytest.mark.parametrize(
    "tail",
    [
        [node("Transpose", "h", "t"), node("Unsqueeze", "t two")],
        [node("Reshape", "h pairs")],
        [node("Reshape", "h row")],
    ],
)
def test_the_batch_may_be_on_any_axis(tail, count):
    constants = {"two": [2], "pairs": [-1, 2], "row": [1, -1]}
    expected = runtime(after_a_layer(*tail, **constants), X[:count])
    assert np.array_equal(answer("m.onnx", X[:count]), expected)
    assert np.array_equal(answer(after_a_layer(*tail, batch=16, **constants), X[:count]), expected)


def test_the_axis_is_found_from_inputs_that_are_all_alike():
    path = after_a_layer(node("Transpose", "h"), batch=16)
    net = yodann.compile(path, np.zeros((1, 4)))
    assert np.array_equal(net(X * 8, backend="model"), (X * 8 @ WEIGHTS["w"]).T)
    assert net(X[0] * 8, backend="model").shape == (16,)


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ([node("Softmax", "h", axis=0)], "mixes the inputs"),
        ([node("CumSum", "h zero")], "mixes the inputs"),
        ([node("ReduceMax", "h", "m"), node("Sub", "h m")], "mixes the inputs"),
        ([node("Concat", "h h", axis=0)], "mixes the inputs"),
        ([node("ReduceMean", "h", axes=[0], keepdims=0)], "(mixes|no one axis)"),
        ([node("Transpose", "h", "t"), node("MatMul", "h t")], "no one axis|mixes"),
    ],
)
def test_a_model_that_mixes_its_batch_is_never_cut(tail, cause):
    path = after_a_layer(*tail, zero=0)
    with pytest.raises(ValueError, match=f"({cause}).*raise the batch size to 32"):
        answer(path)
    assert np.array_equal(answer(path, batch_size=32), runtime(path, X))
    with pytest.raises(ValueError, match=f"({cause}).*16 inputs, not 5"):
        answer(after_a_layer(*tail, batch=16, zero=0), X[:5])


@pytest.mark.parametrize("batch", ["n", 16])
@pytest.mark.parametrize(
    "mixing",
    [
        [node("Softmax", "h", "m", axis=0)],
        [node("Hardmax", "h", "m", axis=0)],
        [node("ReduceMean", "h", "mean", axes=[0]), node("Sub", "h mean", "m")],
    ],
)
def test_mixing_that_a_later_node_hides(mixing, batch):
    """One class nearly always wins, so a few trial runs all give the same classes."""
    nodes = [LAYER, *mixing, node("Add", "m bias", "s"), node("ArgMax", "s", axis=1)]
    path = save("m.onnx", nodes, [batch, 4], WEIGHTS | {"bias": np.eye(16)[3] * 60})
    with pytest.raises(ValueError, match="mixes the inputs of a batch"):
        answer(path, X[:24])


@pytest.mark.parametrize(
    "tail",
    [
        [node("Relu", "h")],
        [node("Reshape", "h square", "s"), node("Relu", "s", "r"), node("Reshape", "r flat")],
    ],
)
def test_a_fixed_batch_is_freed(tail, capsys):
    def cycles(batch, first):
        path = after_a_layer(*tail, batch=batch, square=[first, 4, 4], flat=[max(first, 0), -1])
        net = yodann.compile(path, X[:4])
        assert np.array_equal(net(X[:4], backend="model"), np.maximum(X[:4] @ WEIGHTS["w"], 0))
        assert main("estimate m.onnx --batch-size 4 --json".split()) == 0
        assert json.loads(capsys.readouterr().out)["cycles"] == net.report["predicted_cycles"]
        return net.report["predicted_cycles"]

    assert cycles(789_444, 789_444) == cycles("n", -1)


def test_a_batch_that_a_slice_cuts_stays_fixed():
    nodes = [
        node("Slice", "h zero eight zero", "a"),
        node("Slice", "h eight end zero", "b"),
        node("Neg", "b", "c"),
        node("Concat", "a c", axis=0),
    ]
    path = after_a_layer(*nodes, batch=16, zero=[0], eight=[8], end=[16])
    assert np.array_equal(answer(path, X[:16], batch_size=2), runtime(path, X[:16]))


def test_random_numbers_and_a_batch_that_is_fixed_inside_are_no_mixing():
    noisy = after_a_layer(node("RandomUniformLike", "h", "r"), node("Add", "h r"))
    with pytest.warns(RuntimeWarning, match="draws random numbers"):
        assert np.abs(answer(noisy) - X @ WEIGHTS["w"] - 0.5).max() <= 0.5
    inside = after_a_layer(node("Reshape", "h one"), one=[1, 16])
    assert np.array_equal(answer(inside, batch_size=1), X @ WEIGHTS["w"])


@pytest.mark.parametrize("outputs", [("h", "maps"), ("maps", "h")])
def test_zipmap(outputs):
    maps = node("ZipMap", "h", "maps", domain="ai.onnx.ml", classlabels_int64s=range(16))
    model = build([LAYER, maps], ["n", 4], WEIGHTS, outputs=outputs)
    model.opset_import.append(helper.make_opsetid("ai.onnx.ml", 1))
    onnx.save(model, "m.onnx")
    results = dict(zip(outputs, answer("m.onnx"), strict=True))
    assert results["maps"] == runtime("m.onnx", X, outputs.index("maps"))
    assert main("run m.onnx --input x.npy --output y.npy --backend model".split()) == 0
    assert np.array_equal(np.load("y.npy").tolist(), results["h"])


@pytest.mark.parametrize("opset", [11, 13, 14])
def test_a_local_function_of_an_older_opset(opset):
    body = [node("MatMul", "a b", "p"), node("Relu", "p", "c")]
    model = build([node("Layer", "x w", domain="local")], ["n", 4], WEIGHTS)
    imports = [helper.make_opsetid("", opset)]
    model.functions.append(helper.make_function("local", "Layer", "ab", "c", body, imports))
    model.opset_import.append(helper.make_opsetid("local", 1))
    onnx.save(model, "m.onnx")
    assert np.array_equal(answer("m.onnx"), runtime("m.onnx", X))


def test_nodes_out_of_order_sparse_weights_and_unnamed_outputs():
    nodes = [node("GRU", "s u v", " y", hidden_size=1), node("Unsqueeze", "h zero", "s"), LAYER]
    constants = {"u": eighths(1, 3, 16) / 99, "v": eighths(1, 3, 1), "zero": np.array([0])}
    model = build(nodes, ["n", 4], constants)
    values = numpy_helper.from_array(WEIGHTS["w"].astype(np.float32).ravel(), "w")
    sparse = helper.make_sparse_tensor(values, numpy_helper.from_array(np.arange(64)), [4, 16])
    model.graph.sparse_initializer.append(sparse)
    onnx.save(model, "m.onnx")
    net = yodann.compile("m.onnx", X)
    assert np.allclose(net(X, backend="model"), runtime("m.onnx", X), atol=1e-6)
    assert net.report["layers"][-1]["name"] == "y"


def test_external_weights_behind_links(tmp_path):
    blobs, snapshot = tmp_path / "blobs", tmp_path / "snapshot"
    blobs.mkdir(), snapshot.mkdir()
    model = build([node("MatMul", "x w")], ["n", 4], WEIGHTS)
    onnx.save(model, blobs / "1", save_as_external_data=True, location="m.data", size_threshold=0)
    (blobs / "m.data").rename(blobs / "2")
    (snapshot / "m.onnx").symlink_to("../blobs/1")
    (snapshot / "m.data").symlink_to("../blobs/2")
    assert np.array_equal(answer(snapshot / "m.onnx"), runtime(snapshot / "m.onnx", X))

    (blobs / "2").write_bytes(bytes(10))
    with pytest.raises(ValueError, match=r"m\.data, with the external weights .* is cut short"):
        answer(snapshot / "m.onnx")
    (snapshot / "m.data").unlink()
    (snapshot / "m.data").symlink_to("../x.npy")
    with pytest.raises(ValueError, match="outside the model's folder"):
        answer(snapshot / "m.onnx")


@pytest.mark.parametrize(
    ("nodes", "dtype", "cause"),
    [
        ([node("MatMulInteger", "x i")], np.int8, "y: the chip has no MatMulInteger"),
        ([node("Einsum", "x w", equation="ij,jk->ik")], np.float32, "the chip has no Einsum"),
        ([node("Gemm", "w x", transA=1, transB=1)], np.float32, "second operand is not a const"),
        ([node("Relu", "x")], np.float32, "it has no convolution or matrix product"),
        ([LAYER, node("SplitToSequence", "h")], np.float32, "output 'y' is a sequence"),
        ([LAYER, node("Cast", "h", to=onnx.TensorProto.BFLOAT16)], np.float32, "NumPy cannot hold"),
        ([LAYER, node("Optional", "h")], np.float32, "'y' is optional"),
        ([node("Identity", "x")], object, "input 'x' is string"),
    ],
)
def test_a_refusal_gives_no_false_advice(nodes, dtype, cause):
    constants = WEIGHTS | {"i": WEIGHTS["w"].astype(np.int8)}
    with pytest.raises(ValueError, match=cause) as refusal:
        answer(save("m.onnx", nodes, ["n", 4], constants, dtype=dtype), np.ones((2, 4)))
    assert "Binarise" not in str(refusal.value)


def test_a_model_of_booleans_takes_only_those():
    nodes = [node("Cast", "x", "f", to=onnx.TensorProto.FLOAT), node("MatMul", "f w")]
    path = save("m.onnx", nodes, ["n", 4], WEIGHTS, dtype=bool)
    assert np.array_equal(answer(path, X > 0), runtime(path, X > 0))
    with pytest.raises(ValueError, match="values that are not bool"):
        answer(path)


def test_every_command_lists_the_layers_left_on_the_host(capsys):
    inner = helper.make_graph(
        [node("MatMul", "e s", "o")], "g", [], [onnx.ValueInfoProto(name="o")]
    )
    nodes = [
        LAYER,
        node("MatMul", "h real", "r", name="floats"),
        node("Einsum", "r s", "e", equation="ij,jk->ik", name="sum"),
        node("Constant", "", "c", value=numpy_helper.from_array(np.array(True))),
        node("If", "c", then_branch=inner, else_branch=inner, name="branch"),
    ]
    save("m.onnx", nodes, ["n", 4], WEIGHTS | {"real": eighths(16, 2), "s": signs(2, 2)})
    for command in (
        "estimate",
        "export --input x.npy --output v",
        "run --backend model --input x.npy",
    ):
        name, *options = command.split()
        assert main([name, "m.onnx", *options]) == 0
        out = capsys.readouterr().out
        assert all(why in out for why in ("floats", "not ±α", "no Einsum", "inside If")), command
    assert main("estimate m.onnx --json".split()) == 0
    host = json.loads(capsys.readouterr().out)["host_layers"]
    assert [layer["name"] for layer in host] == ["floats", "sum", "branch"]


def test_estimate_needs_no_real_inputs(capsys):
    nodes = [node("Neg", "x", "n"), node("Log", "n", "l"), node("Conv", "l w")]
    save("m.onnx", nodes, ["n", 3, "h", "w"], {"w": signs(64, 3, 3, 3)})

    def cycles(options):
        assert main(f"estimate {options} --shape 3,224,224 --batch-size 4096 --json".split()) == 0
        return json.loads(capsys.readouterr().out)["cycles"]

    assert cycles("m.onnx") == cycles("--filters 64,3,3")
    assert main("estimate m.onnx --shape 3,1000000,1000000".split()) == 1
    assert "values in one input; the limit is 134,217,728" in capsys.readouterr().err


def test_export_refuses_a_vector_that_could_not_be_read(capsys, tmp_path):
    np.save("w.npy", np.ones((512, 1, 1, 1)))
    np.save("x.npy", np.zeros((1, 1024, 1024), np.int8))
    assert main("export w.npy --input x.npy --output v".split()) == 1
    assert "would pass the limit" in capsys.readouterr().err
    assert not (tmp_path / "v").exists()
