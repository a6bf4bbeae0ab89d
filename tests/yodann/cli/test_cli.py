"""The `yodann` command."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from onnx_models import node, save, signs
from support import BIN, DENSE, ROOT
from yodann import Chip, conv2d, reference
from yodann.cli import main
from yodann.nn import BinaryConv2d, BinaryLinear
from yodann.stream.vectors import read_vectors
from yodann.system.tools import run_tool

X = np.random.default_rng(0).integers(-100, 100, (2, 3, 6, 5)) / 64


@pytest.fixture
def model(tmp_path, monkeypatch):
    """m.onnx and x.npy in the working folder."""
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    layer = BinaryConv2d(3, 4, 3, bias=False).eval()
    with pytest.warns(DeprecationWarning):
        torch.onnx.export(layer, (torch.zeros(1, 3, 6, 5),), "m.onnx", dynamo=False)
    np.save("x.npy", X)
    return lambda x: layer(torch.tensor(x).float()).detach().numpy()


def run(options="", inputs="x.npy"):
    assert main(f"run m.onnx --input {inputs} --output y.npy --channels 4 {options}".split()) == 0
    return np.load("y.npy")


def test_run_writes_the_output_and_the_report(model, capsys):
    assert np.array_equal(run("--report r.json"), model(X))
    report = json.loads(Path("r.json").read_text())
    (layer,) = report["layers"]
    assert (layer["on"], layer["cycles"], layer["error"]) == ("chip", report["cycles"], 0)
    assert f"{report['cycles']:,} cycles counted on the RTL" in capsys.readouterr().out

    assert main("estimate m.onnx --batch-size 2 --channels 4 --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["cycles"] == report["cycles"]
    run("--backend model")
    assert "by the cycle model, with no simulation" in capsys.readouterr().out


@pytest.mark.parametrize(
    "x",
    [X.astype(np.float16), X.astype(">f8"), np.asfortranarray(X), X[0], X.astype(np.longdouble)],
)
def test_arrays_as_people_save_them(model, x):
    np.save("x.npy", x)
    assert np.array_equal(run(), model(X if x.ndim == 4 else X[0]))


def test_a_batch_that_stays_fixed_is_pointed_out(model, capsys):
    nodes = [node("Conv", "x w", "h"), node("Add", "h each")]
    save("m.onnx", nodes, [3, 3, 6, 5], {"w": signs(4, 3, 3, 3), "each": np.ones((3, 1, 1, 1))})
    assert len(run("--backend model")) == 2
    assert "fixes its batch at 3" in capsys.readouterr().out
    assert main(["estimate", "m.onnx"]) == 0
    assert "a batch of 1 is rounded up" in capsys.readouterr().out


def test_images(model, capsys):
    Image.new("RGBA", (50, 40), (255, 0, 51, 255)).save("a.PNG")
    Image.new("I;16", (5, 6), 65535).save("b.png")
    colours = np.array([[1, -1, -0.6], [1, 1, 1]])[:, :, None, None]
    y = run("--mean 0.5,0.5,0.5 --std 0.5", "a.PNG b.png")
    assert np.allclose(y, model(np.broadcast_to(colours, X.shape)), atol=0.01)
    assert "RGB, resized to 6×5" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (
            "run m.onnx --input wrong.npy",
            r"wrong.npy has shape \(2, 6, 5, 3\); the model takes \(N, 3, 6, 5\)",
        ),
        ("run m.onnx --input nan.npy", "nan.npy holds NaN"),
        ("run m.onnx --input cut.npy", "cut.npy is cut short"),
        ("run m.onnx --input objects.npy", "objects.npy holds pickled objects"),
        ("run m.onnx --input pickle.npy", "pickle.npy is neither"),
        ("run m.onnx --input cut.png", "cut.png is cut short"),
        ("run m.onnx --input nowhere.npy", "nowhere.npy: No such file"),
        ("run m.onnx --input x.npy --mean 1", "are for images"),
        ("run cut.onnx --input x.npy", "cut.onnx is not an ONNX model"),
        ("run x.npy --input x.npy", "x.npy is not an ONNX model"),
        ("run pickle.npy --input x.npy", "a pickle, which is never opened"),
        ("run m.onnx --input x.npy --report x.npy", "would overwrite x.npy"),
        ("run m.onnx --input x.npy --report ./m.onnx", "would overwrite m.onnx"),
        ("run m.onnx --input x.npy --report y.npy", "would overwrite y.npy"),
        ("run m.onnx --input x.npy --report .", "Is a directory"),
        ("export m.onnx --input x.npy --output .", "not an empty folder"),
        ("export m.onnx --input nan.npy --output v", "holds NaN"),
        ("estimate", "give an ONNX file, or a layer"),
        ("estimate --shape 1,3,8,8 --filters 1,3,3", "--shape takes three numbers"),
        ("estimate m.onnx --clock 480e6", "it is in MHz"),
        ("estimate m.onnx --stride 2", "--stride is for a single layer"),
        ("estimate --shape 3,2,2 --filters 1,3,3", "gives no output pixel"),
        ("estimate --shape 3,1000000,1000000 --filters 64,3,3", "limit is 4,294,967,296"),
        ("estimate --shape 1,9999999,1 --filters 1,1,1", "the height with padding is 9,999,999"),
        ("estimate --shape 1000000000,1,1 --filters 1,1,1", "input channels is 1,000,000,000"),
        ("estimate --shape 1,1,1 --filters 1000000000,1,1", "output channels is 1,000,000,000"),
        ("estimate --shape 1,9000,9000 --filters 1,5000,5000", "kernel height × width is"),
        ("estimate --shape 1,1,1 --filters 1,1,1 --padding 1000000000", "with padding is"),
        ("decode x.npy", "x.npy:1: .* is not a hex word"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(model, capsys, command, message):
    np.save("wrong.npy", X.transpose(0, 2, 3, 1))
    np.save("nan.npy", X * np.nan)
    np.save("objects.npy", np.array([{}]))
    Path("pickle.npy").write_bytes(pickle.dumps(X))
    Image.effect_noise((64, 64), 50).save("whole.png")
    for whole, cut in (("x.npy", "cut.npy"), ("m.onnx", "cut.onnx"), ("whole.png", "cut.png")):
        Path(cut).write_bytes(Path(whole).read_bytes()[:300])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main((command + " --output y.npy" * command.startswith("run")).split()) == 1
    assert re.fullmatch(f"yodann: .*{message}.*\n", capsys.readouterr().err)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
def test_estimate_of_a_layer_equals_the_rtl(capsys):
    command = "estimate --shape 6,20,9 --filters 10,3,3 --stride 2 --padding 1 --groups 2 --json"
    assert main([*command.split(), "--channels", "4"]) == 0
    figures = json.loads(capsys.readouterr().out)
    options = {"stride": 2, "padding": 1, "groups": 2, "chip": Chip(4), "return_cycles": True}
    assert figures["cycles"] == conv2d(np.ones((6, 20, 9)), np.ones((10, 3, 3, 3)), **options)[1]
    assert figures["frames_per_second"] == 480e6 / figures["cycles"]
    assert figures["operations"] == 2 * 10 * 3 * 9 * 10 * 5


def test_estimate_of_the_largest_image(capsys):
    assert main("estimate --shape 3,65536,65536 --filters 64,3,3 --batch-size 4096".split()) == 0
    assert ": 0.0017 frames a second" in capsys.readouterr().out


@pytest.mark.slow
def test_export_of_a_network_and_of_a_layer(model, tb):
    assert main("export m.onnx --input x.npy --output net --channels 4".split()) == 0
    assert tb("--vectors", "net").returncode == 0
    x, weights = (X[0] * 64).astype(int), np.ones((2, 3, 3, 3))
    np.save("codes.npy", x)
    np.save("w.npy", weights)
    assert (
        main("export w.npy --input codes.npy --output layer --mode paper --padding same".split())
        == 0
    )
    (job,) = read_vectors(Path("layer"), Chip())[0].jobs
    assert np.array_equal(
        reference.job_outputs(job), conv2d(x, weights, padding=1, backend="model")
    )


@pytest.mark.parametrize("mode", ["exact", "paper"])
def test_each_command_takes_the_dense_chip(model, capsys, mode):
    def succeeds(command):
        capsys.readouterr()
        return main(f"{command} --channels 4".split()) == 0

    layers = BinaryConv2d(8, 16, 3), torch.nn.Flatten(), BinaryLinear(16 * 4 * 3, 16)
    with pytest.warns(DeprecationWarning):
        example = (torch.zeros(1, 8, 6, 5),)
        torch.onnx.export(torch.nn.Sequential(*layers).eval(), example, "m.onnx", dynamo=False)
    np.save("x.npy", np.tile(X, (1, 3, 1, 1))[:, :8])
    papers = run(f"--mode {mode} --report papers.json")
    options = f"--mode {mode} --dense"
    y = run(f"{options} --report dense.json")
    assert np.array_equal(y, run(f"{options} --backend model"))
    assert np.array_equal(y, papers) == (mode == "exact")
    slower, report = (json.loads(Path(f"{name}.json").read_text()) for name in ("papers", "dense"))
    assert (slower["dense"], report["dense"]) == (False, True)
    assert report["predicted_cycles"] == report["cycles"] < 0.7 * slower["cycles"]

    assert succeeds(f"estimate m.onnx --batch-size 2 --json {options}")
    estimate = json.loads(capsys.readouterr().out)
    assert (estimate["dense"], estimate["cycles"]) == (True, report["cycles"])

    assert succeeds(f"export m.onnx --input x.npy --output v {options}")
    vectors = read_vectors(Path("v"), DENSE)
    assert sum(len(vector.jobs) for vector in vectors) == estimate["jobs"]
    assert succeeds(f"decode {vectors[0].stimulus.path} --dense")
    assert "8 → 16 channels" in capsys.readouterr().out
    assert not succeeds(f"decode {vectors[0].stimulus.path}")
    assert "input channels is 8; this chip takes 1 to 4" in capsys.readouterr().err


def test_decode_shows_the_jobs_before_a_fault(tmp_path, capsys):
    text = (ROOT / "vectors" / "worked_example.in.hex").read_text()
    (tmp_path / "s.hex").write_text(text + "000 000 000 000 000 000 000\n")
    assert main(["decode", str(tmp_path / "s.hex"), "--data"]) == 1
    out, err = capsys.readouterr()
    assert "job 0, from word 0: 2×2 kernel, 1 → 3 channels" in out
    assert "scale 256, bias -10\n    --\n    +-" in out
    assert "s.hex:12: job 1: kernel height is 0" in err


def test_an_ascii_terminal():
    command = [BIN / "yodann", "decode", ROOT / "vectors" / "worked_example"]
    assert "2?2 kernel" in run_tool(command, env={"PYTHONIOENCODING": "ascii"})


@pytest.mark.slow
def test_the_trained_cifar10_network_is_exact_on_the_rtl(data, tmp_path):
    networks = data / "networks"
    np.save(tmp_path / "x.npy", np.load(networks / "cifar10_inputs.npy")[:3])
    files = [
        "--input",
        tmp_path / "x.npy",
        "--output",
        tmp_path / "y.npy",
        "--report",
        tmp_path / "r",
    ]
    assert main(["run", str(networks / "cnv_cifar10.onnx"), *map(str, files)]) == 0
    assert np.array_equal(np.load(tmp_path / "y.npy"), np.load(networks / "cifar10_logits.npy")[:3])
    layers = json.loads((tmp_path / "r").read_text())["layers"]
    assert sum(layer["on"] == "chip" and layer["cycles"] > 0 for layer in layers) == 9
