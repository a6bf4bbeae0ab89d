"""`yodann build`, `yodann run` of its folder, and `--engine`."""

import json
import re
import shutil
import zlib
from pathlib import Path

import numpy as np
import onnx
import pytest
from PIL import Image

from onnx_models import eighths, node, save, signs
from random_networks import plain_runtime
from support import ROOT, SMALL
from yodann.cli import main
from yodann.native.engine_runner import engine_runner_for
from yodann.system.tools import run_tool

X = eighths(6, 3, 6, 5)
STORED = ROOT / "tests" / "stored" / "program-format-1"


@pytest.fixture
def yodann(in_tmp_path, capsys):
    """Runs a command beside m.onnx and x.npy, and returns what it printed."""
    nodes = [
        node("Conv", "x w", "c"),
        node("Mul", "c gain", "g"),
        node("Relu", "g", "r"),
        node("MaxPool", "r", "p", kernel_shape=[2, 2]),
        node("Flatten", "p", "f"),
        node("MatMul", "f m", "logits"),
        node("Softmax", "logits"),
    ]
    gain = np.reshape([0.0131, -0.0277, 0.0171, 0.009], (4, 1, 1))
    constants = {"w": signs(4, 3, 3, 3), "gain": gain, "m": signs(24, 5)}
    save("m.onnx", nodes, ["N", 3, 6, 5], constants)
    save("logits.onnx", nodes[:-1], ["N", 3, 6, 5], constants, outputs=["logits"])
    np.save("x.npy", X)

    def run(command, status=0):
        assert main(command.split()) == status
        printed = capsys.readouterr()
        assert not status or printed.err.count("\n") == 1
        return printed.out + printed.err

    return run


BUILD = "build m.onnx --input x.npy --output p --channels 4"
RUN = "run p --input x.npy --output y.npy --report r.json"


def read(path):
    return json.loads(Path(path).read_text())


def test_build_and_run(yodann):
    printed = yodann(BUILD)
    assert re.search(r"^c +1 +0\.00\d% +0 +rounds its results to 16 bits$", printed, re.M)
    assert "y (Softmax): the engine has no Softmax" in printed
    printed = yodann(RUN)
    y, report = np.load("y.npy"), read("r.json")
    assert f"{report['cycles']:,} cycles counted on the engine's RTL" in printed
    assert "warning" not in printed
    assert np.abs(y - plain_runtime(onnx.load("logits.onnx"), X)).max() < 0.02
    estimate = json.loads(yodann("estimate m.onnx --engine --channels 4 --json"))
    assert estimate["cycles"] == pytest.approx(report["cycles"] / len(X), rel=0.1)
    assert estimate["memory_bytes"] == read("p/program.json")["memory_bytes"]

    yodann(f"{RUN} --backend model")
    assert np.load("y.npy").tobytes() == y.tobytes()
    assert read("r.json")["cycles"] == 0
    np.save("x.npy", X[2])
    yodann(f"{RUN} --backend model")
    assert np.array_equal(np.load("y.npy"), y[2])


def test_a_host_needs_only_the_json_and_loads_the_program_once(yodann):
    yodann(BUILD)
    yodann(f"{RUN} --backend model")
    facts, image = read("p/program.json"), Path("p/program.bin").read_bytes()
    assert (facts["format"], facts["config"], facts["crc32"]) == (1, 0x10104, zlib.crc32(image))
    memory = np.random.default_rng(0).integers(0, 256, facts["memory_bytes"], np.uint8)
    memory[: facts["program_bytes"]] = list(image)
    given, taken = (
        np.ndarray(port["shape"], f"<i{port['bytes']}", memory, port["offset"], port["strides"])
        for port in (facts["input"], facts["output"])
    )
    for x, y in zip(X, np.load("y.npy"), strict=True):
        given[...] = np.clip(np.rint(x / facts["input"]["scale"]), *facts["input"]["limits"])
        assert not engine_runner_for(SMALL).run(memory).cause
        assert np.array_equal(np.float32(taken * facts["output"]["scale"]), y)


def test_the_header_has_the_same_facts(yodann):
    yodann(BUILD)
    facts = read("p/program.json")
    names = {"FORMAT": "format", "CONFIG": "config", "BYTES": "program_bytes", "CRC32": "crc32"}
    wanted = {
        macro: facts[key] for macro, key in (names | {"MEMORY_BYTES": "memory_bytes"}).items()
    }
    wanted["INPUT_LOW"], wanted["INPUT_HIGH"] = facts["input"]["limits"]
    for port in ("input", "output"):
        wanted[f"{port.upper()}_RANK"] = len(facts[port]["shape"])
        for key in ("offset", "shape", "strides", "bytes", "scale"):
            wanted[f"{port}_{key}".upper()] = facts[port][key]
    defined = re.findall(r"#define YODANN_PROGRAM_(\w+) ", Path("p/program.h").read_text())
    assert sorted(defined) == sorted(wanted)
    lines = []
    for name, value in wanted.items():
        braced = (
            f"YODANN_PROGRAM_{name}" if isinstance(value, list) else f"{{YODANN_PROGRAM_{name}}}"
        )
        lines.append(f'{{ double v[] = {braced}; for (double x : v) printf("%.17g\\n", x); }}')
    Path("t.cpp").write_text(
        f'#include <cstdio>\n#include "p/program.h"\nint main() {{{"".join(lines)}}}'
    )
    run_tool(["g++", "t.cpp", "-o", "t"])
    assert list(map(float, run_tool(["./t"]).split())) == np.hstack([*wanted.values()]).tolist()


@pytest.mark.parametrize("backend", ["rtl", "model"])
def test_a_stored_program_of_format_1_still_runs(yodann, backend):
    yodann(f"run {STORED} --input {STORED}/input.npy --output y.npy --backend {backend}")
    assert np.array_equal(np.load("y.npy"), np.load(STORED / "output.npy"))


@pytest.mark.parametrize("backend", ["rtl", "model"])
def test_inputs_beyond_the_calibration_give_a_warning(yodann, backend):
    np.save("x.npy", np.eye(1, 90, dtype=np.float32).reshape(1, 3, 6, 5) * 4)
    yodann(BUILD)
    np.save("x.npy", X[:1])
    printed, report = yodann(f"{RUN} --backend {backend}"), read("r.json")
    assert report["clamped_inputs"] == np.count_nonzero((X[0] < -8) | (X[0] >= 8)) > 0
    assert f"clamped ({report['clamped_inputs']} in the input, " in printed
    assert f"{report['layers'][0]['clamped']} in layer c" in printed


def test_inputs_far_below_the_calibration_give_a_warning(yodann):
    yodann(BUILD)
    np.save("x.npy", X[:3] * np.reshape([1, 0, 0.003], (3, 1, 1, 1)))
    assert "1 of 3 inputs are so small" in yodann(f"{RUN} --backend model")


def test_images_are_read_as_the_model_takes_them(yodann):
    nodes = [node("Cast", "x", "f", to=1), node("Conv", "f w")]
    save("m.onnx", nodes, [1, 3, 6, 5], {"w": signs(2, 3, 6, 5)}, dtype=np.uint8)
    pixels = np.random.default_rng(0).integers(0, 256, (6, 5, 3), np.uint8)
    Image.fromarray(pixels).save("x.png")
    yodann(BUILD.replace("x.npy", "x.png"))
    yodann("run p --input x.png --output y.npy --backend model")
    expected = np.einsum("ochw,hwc->o", signs(2, 3, 6, 5), pixels)
    assert np.array_equal(np.load("y.npy").ravel(), expected)


def in_file(name, change):
    return lambda: Path("p", name).write_bytes(change(Path("p", name).read_bytes()))


def in_facts(change):
    return in_file("program.json", lambda text: json.dumps(change(json.loads(text))).encode())


@pytest.mark.parametrize(
    ("damage", "options", "cause"),
    [
        (None, "--channels 8", "another chip: it was built for 4 channels, and you ask for 8"),
        (None, "--dense", "another chip"),
        (None, "--weight-bits 4", "--weight-bits is for a model"),
        (None, "--mode paper", "only exact mode"),
        (None, "--output p/program.bin", "would overwrite"),
        (lambda: np.save("x.npy", X[:, :2]), "", r"the model takes \(N, 3, 6, 5\)"),
        (in_file("program.bin", lambda data: data[:-64]), "", "program.bin is cut short"),
        (in_file("program.bin", lambda data: data[:-1] + b"!"), "", "its CRC differs"),
        (in_file("program.bin", lambda data: b"\x08" + data[1:]), "", "for another chip"),
        (in_file("program.json", lambda data: data[:99]), "", "program.json is cut short"),
        (lambda: Path("p/program.json").unlink(), "", "has no program.json"),
        (lambda: Path("p/program.bin").unlink(), "", "program.bin: No such file"),
        (in_facts(lambda facts: facts | {"format": 2}), "", "has format 2, and this release runs"),
        (in_facts(lambda facts: facts | {"config": 0x10108}), "", "for another chip"),
        (in_facts(lambda facts: facts | {"memory_bytes": 8}), "", "damaged: it has 8 for"),
        (in_facts(lambda f: f | {"input": f["input"] | {"offset": 2**30}}), "", "lies outside"),
        (in_facts(lambda facts: {"format": 1}), "", "damaged: it has no 'config'"),
        (in_facts(lambda facts: [1]), "", "damaged"),
    ],
)
def test_a_wrong_program_is_one_clear_line(yodann, damage, options, cause):
    shutil.copytree(STORED, "p")
    if damage:
        damage()
    assert re.search(cause, yodann(f"{RUN} {options}", status=1))
    assert not Path("y.npy").exists()


def test_a_failed_build_leaves_an_earlier_program_as_it_was(yodann):
    yodann(BUILD)
    before = {path: path.read_bytes() for path in Path("p").iterdir()}
    np.save("x.npy", 0 * X)
    assert "the calibration inputs are all 0" in yodann(BUILD, status=1)
    assert {path: path.read_bytes() for path in Path("p").iterdir()} == before
    assert "is not a folder" in yodann(BUILD.replace("--output p", "--output x.npy"), status=1)


def test_estimate_takes_a_layer_and_only_one_input(yodann):
    layer = "estimate --shape 8,9,9 --filters 8,3,3 --channels 4"
    chip, engine = (json.loads(yodann(f"{layer} --json {flag}")) for flag in ("", "--engine"))
    assert engine["chip_cycles"] == pytest.approx(chip["cycles"], rel=0.01)
    assert engine["cycles"] > chip["cycles"]
    assert f"{engine['cycles']:,}" in yodann(f"{layer} --engine")
    assert "takes no --mode" in yodann(f"{layer} --engine --batch-size 2", status=1)


@pytest.mark.slow
def test_evaluate_gives_the_accuracy_of_the_built_program(yodann):
    rng = np.random.default_rng(0)
    nodes = [
        node("MatMul", "x w", "a"),
        node("Relu", "a", "r"),
        node("MatMul", "r v", "m"),
        node("Softmax", "m"),
    ]
    save("m.onnx", nodes, ["N", 12], {"w": rng.normal(size=(12, 8)), "v": rng.normal(size=(8, 5))})
    np.save("x.npy", x := np.float32(rng.normal(size=(40, 12))))
    np.save("labels.npy", labels := plain_runtime(onnx.load("m.onnx"), x).argmax(axis=1))
    options = "--weight-bits 2,8 --within 5 --engine --channels 4 --output e"
    assert "the engine's integer arithmetic" in yodann(
        f"evaluate m.onnx --input x.npy --labels labels.npy {options}"
    )
    coarse, fine, chosen = read("e/evaluation.json")["rows"]
    yodann(f"{BUILD} --weight-bits 2")
    yodann(RUN)
    assert coarse["accuracy"] == 100 * np.mean(np.load("y.npy").argmax(axis=1) == labels) < 95
    assert coarse["rtl_check"]["counted_cycles"] / 3 == read("r.json")["cycles"] / 40
    assert fine["accuracy"] > 95
    yodann(f"{BUILD} --weight-bits e/weight_bits.json")
    yodann(RUN)
    assert chosen["cycles"] == pytest.approx(read("r.json")["cycles"] / 40, rel=0.1)
