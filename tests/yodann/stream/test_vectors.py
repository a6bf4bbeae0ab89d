import tracemalloc

import numpy as np
import pytest

from support import ROOT
from yodann import Chip, Job, write_vector
from yodann.stream import encode
from yodann.stream.hexfile import format_hex, read_hex
from yodann.stream.vectors import read_vectors
from yodann.system import files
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
        lambda text: text.encode("utf-32-le"),
        lambda text: text.replace(" ", "\xa0").replace("7ff", "0000_0007_ff").encode(),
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


@pytest.mark.parametrize("size", range(4, 12))
def test_where_a_file_is_cut_into_pieces_changes_nothing(tmp_path, monkeypatch, size):
    monkeypatch.setattr(files, "_PIECE_BYTES", size)
    path = tmp_path / "s.hex"
    text = "001/*/ é\r\n* / **/002 // 003 /* \r\n\r\n@2 0_04/**/005//\n/* *//* // */ fff"
    path.write_bytes(text.encode())
    file = read_hex(path, 12)
    assert file.words.tolist() == [1, 2, 4, 5, 0xFFF]
    lines = [str(file.error(word, "")).split(":")[1] for word in range(6)]
    assert lines == list("124455")
    for tail, message in (("\n/* a\n b\n c *", ":6: .* never ends"), ("\n\n 12/", ":7: '12/' is")):
        path.write_bytes((text + tail).encode())
        with pytest.raises(ValueError, match=message):
            read_hex(path, 12)


def test_a_word_takes_a_few_bytes(tmp_path):
    job = encode(Job(np.ones((32, 32, 100)), np.ones((1, 32, 7, 7))))
    (tmp_path / "v.in.hex").write_text(format_hex(job.tolist(), 12) * 30)
    (tmp_path / "v.out0.hex").write_text(("0000\n" * (26 * 94 - 1) + "1000\n") * 30)
    (tmp_path / "v.out1.hex").touch()
    tracemalloc.start()
    (vector,) = read_vectors(tmp_path, Chip())
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(vector.stimulus.words, np.tile(job, 30))
    assert most < 5 * len(vector.stimulus.words)


def test_a_file_over_the_limit_is_neither_read_nor_written(folder):
    with (folder / "v.in.hex").open("ab") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(ValueError, match=r"v\.in\.hex is larger than the limit of 2,147,483,648"):
        words(folder)
    job = Job(np.ones((1, 1024, 4095), np.int16), np.ones((64, 1, 1, 1)), raw_sums=True)
    with pytest.raises(ValueError, match="would pass the limit"):
        write_vector(folder / "large", [job, job])
    assert len(list(folder.iterdir())) == 3


def test_missing_files_are_named(folder):
    (folder / "v.out1.hex").unlink()
    with pytest.raises(ValueError, match=r"v\.out1\.hex: No such file"):
        words(folder)
    with pytest.raises(ValueError, match="not a folder"):
        words(folder / "nowhere")


def test_a_refused_job_leaves_the_old_files(folder):
    clean = words(folder)
    with pytest.raises(ValueError, match="input channels is 65"):
        write_vector(folder / "v", Job(np.zeros((65, 1, 1)), np.ones((1, 65, 1, 1))))
    assert words(folder) == clean
    assert len(list(folder.iterdir())) == 3
