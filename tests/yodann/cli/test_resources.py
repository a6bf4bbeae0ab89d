"""The commands when the disk or the memory runs out."""

import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import torch

import yodann
from onnx_models import eighths, node, save, signs
from support import BIN
from yodann.cli import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@contextmanager
def largest_file(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "command",
    [
        "run --backend model --output y.npy --report r.json",
        "run --backend model --report r.json",
        "evaluate --labels labels.npy --weight-bits 1 --within 1 --rtl-inputs 0 --output .",
        "export --output vectors",
    ],
)
def test_a_disk_that_fills_at_the_last_byte(command, capsys):
    save("m.onnx", [node("MatMul", "x w")], ["n", 4], {"w": signs(4, 100)})
    np.save("x.npy", eighths(30, 4)), np.save("labels.npy", np.arange(30))
    name, *options = command.split()
    arguments, given = [name, "m.onnx", "--input", "x.npy", *options], files()
    assert main(arguments) == 0
    written = {path: data for path, data in files().items() if path not in given}
    for path in written:
        if name == "export":  # it takes only an empty folder
            path.unlink()
        else:
            path.write_text("an earlier result")
    before, _ = files(), capsys.readouterr()
    with largest_file(max(map(len, written.values())) - 1):
        status = main(arguments)
    (line,) = capsys.readouterr().err.splitlines()
    assert (status, files()) == (1, before)
    assert "File too large" in line


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    path = save("m.onnx", [node("MatMul", "x w")], ["n", 4], {"w": signs(4, 2)})
    np.save("x.npy", x := eighths(3, 4))
    net = yodann.compile(path, x)
    monkeypatch.setattr(torch.nn.functional, "conv2d", lambda *_, **__: torch.empty(2**60))
    with pytest.raises(MemoryError):
        net(x, backend="model")
    assert main("run m.onnx --input x.npy".split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("yodann: out of memory: cannot allocate")


@pytest.mark.slow
def test_a_layer_on_twelve_megapixels_fits_four_gigabytes():
    rng = np.random.default_rng(0)
    weights, x = rng.normal(size=(8, 3, 3, 3)), rng.random((1, 3, 3000, 4000), np.float32)
    save("m.onnx", [node("Conv", "x w", pads=[1] * 4)], ["n", *x.shape[1:]], {"w": weights})
    np.save("x.npy", x)
    options = "run m.onnx --input x.npy --output y.npy --weight-bits 8 --backend model".split()
    subprocess.run(["prlimit", "--as=4000000000", BIN / "yodann", *options], check=True)
    last = np.load("y.npy", mmap_mode="r")[0, :, -2, -2]
    assert np.allclose(last, (weights * x[:, :, -3:, -3:]).sum(axis=(1, 2, 3)), atol=0.05)
    for name in ("x.npy", "y.npy"):
        Path(name).unlink()
