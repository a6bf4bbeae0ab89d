import numpy as np
import pytest

from support import ROOT
from yodann import Chip, Job, write_vector
from yodann.stream.vectors import read_vectors
from yodann_tb.sequences.shipped_vectors import worked_example, write_shipped_vectors


@pytest.fixture
def folder(tmp_path):
    write_vector(tmp_path / "v", worked_example())
    return tmp_path


def words(folder):
    (vector,) = read_vectors(folder, Chip())
    return [file.words.tolist() for file in (vector.stimulus, *vector.responses)]


def test_the_shipped_vectors_are_current(tmp_path):
    write_shipped_vectors(tmp_path)
    fresh = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert fresh == {path.name: path.read_text() for path in (ROOT / "vectors").glob("*.hex")}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.upper().encode(),
        lambda text: text.replace("\n", " \t// note\n\n").encode(),
        lambda text: ("/* größe\n 123 */ @0\n" + text).encode("cp1252"),
        lambda text: text.rstrip().encode(),
    ],
)
def test_files_as_people_save_them(folder, save):
    clean = words(folder)
    for path in list(folder.iterdir()):
        path.with_name(path.name.upper()).write_bytes(save(path.read_text()))
        path.unlink()
    assert words(folder) == clean


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("in", lambda text: text[:-5], r"v.in.hex:11: job 0 is cut short"),
        ("in", lambda text: text[:-2], r"v.in.hex:11: the file stops inside the word"),
        ("in", lambda text: "", r"v.in.hex:1: the file holds no job"),
        ("in", lambda text: text.replace("7ff", "0x7ff"), r"v.in.hex:7: '0x7ff' is not a hex word"),
        ("in", lambda text: text.replace("7ff", "17ff"), r"v.in.hex:7: .* more than 12 bits"),
        ("in", lambda text: text.replace("7ff", "xxx"), r"v.in.hex:7: 'xxx' is not a hex word"),
        ("in", lambda text: text.replace("000 012", "100 012"), r"v.in.hex:3: job 0: mode is 1"),
        ("in", lambda text: "@5\n" + text, r"v.in.hex:1: address @5 skips"),
        ("in", lambda text: "/* " + text, r"v.in.hex:1: .* never ends"),
        ("out0", lambda text: text[:-6] + "\n", r"v.out0.hex:2: the file is cut short"),
        ("out1", lambda text: text + "0000\n", r"v.out1.hex:3: the file is too long"),
        ("out1", lambda text: text[:-5] + "0000\n", r"v.out1.hex:2: bit 12 must be set"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(folder, name, damage, message):
    path = folder / f"v.{name}.hex"
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        words(folder)


def test_missing_files_are_named(folder):
    (folder / "v.out1.hex").unlink()
    with pytest.raises(ValueError, match=r"v\.out1\.hex: No such file"):
        words(folder)
    with pytest.raises(ValueError, match="not a folder"):
        words(folder / "nowhere")


def test_a_refused_job_leaves_the_old_files(folder):
    clean = words(folder)
    with pytest.raises(ValueError, match="input channels is 33"):
        write_vector(folder / "v", Job(np.zeros((33, 1, 1)), np.ones((1, 33, 1, 1))))
    assert words(folder) == clean
    assert len(list(folder.iterdir())) == 3
