"""An image reaches the model in the model's range, or is refused."""

import numpy as np
import onnx
import pytest
from PIL import ExifTags, Image

from onnx_models import node, save
from yodann.cli import main

BLACK_AND_WHITE = np.array([[0, 255]], np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(name, dtype, *options, shape=(1, 1, 2)):
    """On a model whose first output is its input."""
    nodes = [node("Cast", "x", to=onnx.TensorProto.FLOAT), node("MatMul", "y w", "z")]
    constants = {"w": np.ones((shape[-1], 1))}
    save("m.onnx", nodes, ["n", *shape], constants, dtype=dtype, outputs="yz")
    return main(["run", "m.onnx", "--input", name, "--output=y.npy", "--backend=model", *options])


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f2", 1), ("f8", 1)])
@pytest.mark.parametrize(
    ("mode", "name"),
    [
        *[(mode, "a.png") for mode in ("1", "L", "LA", "P", "RGBA", "I;16")],
        *[(mode, "a.tif") for mode in ("CMYK", "I;16B")],
        ("I;16", "a.pgm"),
    ],
)
def test_white_is_the_top_of_the_models_range(mode, name, dtype, white):
    if mode.startswith("I"):
        Image.frombytes(mode, (2, 1), b"\x00\x00\xff\xff").save(name)
    else:
        Image.fromarray(BLACK_AND_WHITE).convert(mode).save(name)
    assert run(name, dtype) == 0
    assert np.load("y.npy").ravel().tolist() == [0, white]


def test_bytes_with_the_channels_last_arrive_as_they_are(capsys):
    pixels = np.arange(256 * 3).reshape(16, 16, 3).astype(np.uint8)
    Image.fromarray(pixels).save("a.png")
    assert run("a.png", "u1", shape=pixels.shape) == 0
    assert np.array_equal(np.load("y.npy")[0], pixels)
    assert "scaled to [0, 255]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("pixels", "dtype", "options", "message"),
    [
        (BLACK_AND_WHITE, "i1", [], "the model takes int8"),
        (BLACK_AND_WHITE, "i4", [], "the model takes int32"),
        (BLACK_AND_WHITE, "u1", ["--mean=0"], "for a model of floats"),
        (BLACK_AND_WHITE.astype(np.int32), "f4", [], "32-bit integers, whose range is unknown"),
        (np.dstack([0 * BLACK_AND_WHITE, BLACK_AND_WHITE]), "f4", [], "only in its transparency"),
    ],
)
def test_an_unknown_range_is_refused(pixels, dtype, options, message, capsys):
    Image.fromarray(pixels).save("a.tif")
    assert run("a.tif", dtype, *options) == 1
    assert message in capsys.readouterr().err


def test_what_is_left_out_is_said(capsys):
    frames = [Image.fromarray(np.dstack([p, p])) for p in (BLACK_AND_WHITE, ~BLACK_AND_WHITE)]
    frames[0].save("a.tif", save_all=True, append_images=frames[1:])
    assert run("a.tif", "f4") == 0
    out = capsys.readouterr().out
    assert "has 2 frames" in out and "has transparent pixels" in out
    with pytest.raises(SystemExit):
        run("a.tif", "f4", "--mean=nan")
    assert "'nan' is not numbers" in capsys.readouterr().err


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["L", "RGBA", "I;16"])
def test_an_uncompressed_tiff_is_turned_upright(orientation, mode):
    stored, exif = np.arange(6, dtype=np.uint8).reshape(2, 3), Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(stored).convert(mode).save("a.tif", exif=exif)
    turned = stored.T if orientation > 4 else stored
    flipped = {1: (), 2: 1, 3: (0, 1), 0: 0}[orientation % 4]
    upright = np.flip(turned, flipped)
    assert run("a.tif", "u2" if mode == "I;16" else "u1", shape=(1, *upright.shape)) == 0
    assert np.array_equal(np.load("y.npy")[0, 0], upright)
