"""`yodann evaluate`, on a perceptron that is trained here on scikit-learn's digits."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from sklearn.datasets import load_digits
from sklearn.neural_network import MLPClassifier

import yodann
from onnx_models import node, runtime, save, signs
from support import SMALL
from yodann.cli import main
from yodann.network.evaluate import search
from yodann.tiling.merging import Merge

pytestmark = pytest.mark.filterwarnings("ignore:.*off the float model", "ignore:.*onverge")

NAMES = ("hidden $x^$", "[b]last")  # which are no markup


@pytest.fixture(scope="module")
def trained():
    images, labels = load_digits(return_X_y=True)
    model = MLPClassifier(24, max_iter=60, learning_rate_init=0.01, random_state=0)
    model.fit(images[400:] / 16, labels[400:])
    order = np.argsort(labels[:400], kind="stable")
    constants = dict(zip("abcd", model.coefs_ + model.intercepts_, strict=True))
    return constants, np.float32(images[order] / 16), labels[order]


@pytest.fixture
def digits(trained, in_tmp_path):
    """m.onnx, x.npy and labels.npy in the working folder, in order of class."""
    constants, x, labels = trained
    nodes = [
        node("Flatten", "x", "f"),
        node("Gemm", "f a c", "h", name=NAMES[0]),
        node("Relu", "h", "r"),
        node("Gemm", "r b d", name=NAMES[1]),
    ]
    save("m.onnx", nodes, ["n", 1, 8, 8], constants)
    np.save("x.npy", x := x.reshape(-1, 1, 8, 8)), np.save("labels.npy", labels)
    return x, labels


def evaluate(options, data="--input x.npy --labels labels.npy", status=0):
    assert main(f"evaluate m.onnx {data} --channels 4 --output out {options}".split()) == status
    return Path("out").exists() and json.loads(Path("out/evaluation.json").read_text())


def hits(x, labels, bits):
    net = yodann.compile("m.onnx", x, chip=SMALL, weight_bits=bits)
    return net(x, backend="model").argmax(axis=1) == labels


def test_the_figures_are_those_of_compile_and_estimate(digits, capsys):
    x, labels = digits
    figures = evaluate("--weight-bits 1,2,4,8 --within 1")
    out = capsys.readouterr().out
    assert all(text in out for text in ("model backend", "an estimate for", "on the RTL", *NAMES))
    of_float = runtime("m.onnx", x).argmax(axis=1) == labels
    assert figures["float_accuracy"] == pytest.approx(100 * of_float.mean())
    *even, chosen = figures["rows"]
    assert [row["weight_bits"] for row in even] == [1, 2, 4, 8]
    assert chosen["weight_bits"] == json.loads(Path("out/weight_bits.json").read_text())
    for row in figures["rows"]:
        bits = row["weight_bits"] if row is chosen else dict.fromkeys(NAMES, row["weight_bits"])
        right = np.count_nonzero(hits(x, labels, bits))
        parts = [row, row["chosen_on"]] if row is chosen else [row]
        assert sum(part["accuracy"] * part["inputs"] for part in parts) == pytest.approx(
            100 * right
        )
        Path("b.json").write_text(json.dumps(bits))
        assert main("estimate m.onnx --channels 4 --weight-bits b.json --json".split()) == 0
        estimate = json.loads(capsys.readouterr().out)
        assert row["cycles"] == estimate["cycles"] == row["rtl_check"]["counted_cycles"] / 3
        assert row["microjoules"] == pytest.approx(estimate["estimated_microjoules"])
    assert even[0]["accuracy"] < even[-1]["accuracy"] - 5
    assert chosen["cycles"] < even[-1]["cycles"]
    assert chosen["chosen_on"]["accuracy"] >= chosen["chosen_on"]["float_accuracy"] - 1
    for layer in figures["layers"]:  # a layer that the dict leaves out stays on the host
        alone = hits(x, labels, {layer["name"]: 2})
        assert layer["rows"][1]["loss"] == pytest.approx(100 * (of_float.mean() - alone.mean()))
    assert Image.open("out/accuracy.png").size > (800, 300)


def test_the_choice_takes_no_look_at_the_held_out_labels(digits):
    _, labels = digits
    chosen = evaluate("--within 1 --rtl-inputs 0")["rows"][-1]
    held_out = np.random.default_rng(0).permutation(400)[200:]
    labels = labels.copy()
    labels[held_out] = (labels[held_out] + 1) % 10
    np.save("labels.npy", labels)
    again = evaluate("--within 1 --rtl-inputs 0")["rows"][-1]
    assert (again["weight_bits"], again["chosen_on"]) == (
        chosen["weight_bits"],
        chosen["chosen_on"],
    )
    assert again["accuracy"] < 10 and again["rtl_check"] is None

    assert len(evaluate("--weight-bits 1 --within 0 --rtl-inputs 0", status=1)["rows"]) == 1
    assert not Path("out/weight_bits.json").exists()


@pytest.mark.parametrize("layers", [3, 6])
def test_the_search_finds_the_cheapest_choice_that_passes(layers):
    needs = dict(zip("abcdef"[:layers], itertools.cycle([2, 8, 1, 4])))
    widths = [search.Candidate(bits, 10 * bits, 1 / bits) for bits in (1, 2, 4, 8)]
    candidates = dict.fromkeys(needs, widths)
    assert search.is_exhaustive(candidates) == (layers == 3)
    assert search.cheapest(candidates, lambda c: all(c[n] >= needs[n] for n in c)) == needs
    assert search.cheapest(candidates, lambda choice: False) is None


def test_an_rtl_that_differs_from_the_model_is_an_error(digits, monkeypatch, capsys):
    monkeypatch.setattr(Merge, "add", lambda *_: None)
    assert not evaluate("--weight-bits 4", status=1)
    assert "the RTL's outputs differ" in capsys.readouterr().err


@pytest.mark.parametrize("names", ["0123456789", "abcdefghij"])
def test_a_folder_for_each_class(digits, names, capsys):
    x, labels = (array[::10] for array in digits)
    for index, (image, label) in enumerate(zip(x, labels, strict=True)):
        (folder := Path("set", names[label])).mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.uint8(image[0] * 255)).save(folder / f"{index}.PNG")
    (folder / "Thumbs.db").write_text("no image")
    expected = 100 * np.mean(runtime("m.onnx", x).argmax(axis=1) == labels)
    for data in ("--input set", "--labels set"):
        assert evaluate("--weight-bits 8 --rtl-inputs 0", data)["float_accuracy"] == expected
    folder.rename("set/10" if names.isdecimal() else "set/a/more")
    evaluate("", "--input set", status=1)
    message = "class 10, and the model's 10" if names.isdecimal() else "has 9 folders"
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("--input x.npy --labels short.npy", "short.npy has 399 labels, and there are 400 inputs"),
        ("--input x.npy --labels from_one.npy", "classes are 0 to 9; if the labels count from 1"),
        ("--input x.npy", "give --labels"),
        ("--labels labels.npy", "give --input"),
        ("--input x.npy --labels out/evaluation.json", "would overwrite"),
    ],
)
def test_wrong_labels_get_one_line(digits, data, message, capsys):
    np.save("short.npy", digits[1][1:]), np.save("from_one.npy", digits[1] + 1)
    assert not evaluate("", data, status=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("tail", "outputs", "message"),
    [
        (node("Identity", "h"), 1, "one score for each of two or more classes"),
        (node("Softmax", "h", axis=0), 10, "mixes the inputs of a batch"),
    ],
)
def test_a_model_that_is_no_classifier_is_refused(digits, tail, outputs, message, capsys):
    nodes = [node("Flatten", "x", "f"), node("MatMul", "f w", "h"), tail]
    save("m.onnx", nodes, ["n", 1, 8, 8], {"w": signs(64, outputs)})
    assert not evaluate("", status=1)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "accuracy", "cycles"),
    [
        ("", "the model backend", "the cycle model"),
        ("--engine", "the engine's integer arithmetic", "an estimate for the engine"),
    ],
)
def test_the_plot_says_where_its_figures_come_from(digits, monkeypatch, option, accuracy, cycles):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure.axes[0]))
    evaluate(f"--weight-bits 2 --rtl-inputs 0 {option}")
    (axes,) = drawn
    assert axes.get_title() == f"Accuracy on 400 inputs, by {accuracy}"
    assert axes.get_xlabel() == f"cycles for one input, by {cycles}; energy is an estimate"


def test_a_qonnx_network_keeps_its_widths(data, in_tmp_path, capsys):
    Path("m.onnx").symlink_to(data / "networks" / "tfc_mnist.onnx")
    inputs, labels = (data / "networks" / f"mnist_{name}.npy" for name in ("inputs", "labels"))
    figures = evaluate("--weight-bits 1,4 --rtl-inputs 1", f"--input {inputs} --labels {labels}")
    assert (
        [row["accuracy"] for row in figures["rows"]] == [figures["float_accuracy"]] * 2 == [96] * 2
    )
    assert "keep their QONNX quantisers' widths" in capsys.readouterr().out
