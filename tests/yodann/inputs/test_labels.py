"""Labels as people save them give the same classes, or a message with the cause."""

from pathlib import Path

import numpy as np
import pytest

from yodann.inputs.labels import read_labels

pytestmark = pytest.mark.usefixtures("in_tmp_path")

CLASSES = [2, 0, 1]
FILES = [Path("images", name) for name in ("a.png", "b.png", "c.png")]


def read(content, encoding="utf-8"):
    if isinstance(content, str):
        Path("labels").write_bytes(content.encode(encoding))
    else:
        with Path("labels").open("wb") as file:
            np.save(file, content)
    return read_labels(Path("labels"), FILES).tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "2\n0\n1",
        "2\r\n\r\n 0 \r\n1\r\n\r\n",
        "2 0  1\n",
        "2,0,1",
        "# classes\n2.000000e+00\n0.000000e+00\n1.000000e+00\n",
        "Étiquette\n2\n0\n1\n",
        ",0\n0,2\n1,0\n2,1\n",
        "ImageId,Label\n1,2\n2,0\n3,1\n",
        "My test set;;\nwidth;CLASS;height\n5;2,0;7\n5;0,0;7\n5;1,0;7\n;;\n",
        'file,label\n"c.png",1\nimages\\A.PNG,"2"\nb,0\nother.png,7\n',
        "a.png\t2\nb.png\t0\nc.png\t1\n",
        "0,0,1\n1,0,0\n0,1,0\n",
    ],
)
def test_text(content, encoding):
    assert read(content, encoding) == CLASSES


@pytest.mark.parametrize(
    "array", [np.uint8(CLASSES), np.array([CLASSES], ">f8").T, np.eye(3, dtype=bool)[CLASSES]]
)
def test_arrays(array):
    assert read(array) == CLASSES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no labels"),
        ("cat\ndog\ncat\n", "a label is the number of a class"),
        ("2\nO\n1\n", "labels:2: 'O' is not the number of a class"),
        ("2\n-1\n1\n", "gives input 1 the label -1"),
        ("2\n0.5\n1\n", "gives input 1 the label 0.5"),
        ("2,1\n0,2\n1,0\n", "2 columns of numbers; head one of them 'label'"),
        ("id,label\n0,cat\n1,dog\n2,cat\n", "labels:2: 'cat' is not the number"),
        ("id,label\n0,2\n1,\n2,1\n", "labels:3: '' is not the number"),
        ("file,label\na.png,n/a\nb.png,0\nc.png,1\n", "labels:2: 'n/a' is not the number"),
        ("a.png,2\nb.png,0\nd.png,1\n", "has 0 rows for images/c.png"),
        (np.full((3, 3), 0.3), r"has shape \(3, 3\)"),
        (np.array(["a", "b"]), "holds <U1"),
    ],
)
def test_what_is_no_label_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
