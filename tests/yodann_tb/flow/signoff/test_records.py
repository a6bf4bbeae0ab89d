"""The TOML files of the sign-off, as people save and mistype them."""

import pytest

from yodann.system.files import read_text
from yodann_tb.flow.signoff.plan import Feature
from yodann_tb.flow.signoff.records import read_records

GOOD = '[[feature]]\nname = "Größe"\ndescription = ""\n'


def read(tmp_path, data):
    (tmp_path / "plan.toml").write_bytes(data)
    return read_records(tmp_path / "plan.toml", "feature", Feature)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"])
def test_any_unicode_encoding(tmp_path, encoding):
    assert read(tmp_path, GOOD.encode(encoding)) == [Feature("Größe", "")]


def test_a_code_page_is_refused_except_in_a_comment(tmp_path):
    with pytest.raises(ValueError, match=r"plan\.toml:2: byte 0xf6 is not UTF-8.*save the file"):
        read(tmp_path, GOOD.encode("cp1252"))
    assert "Gr\ufffd" in read_text(tmp_path / "plan.toml")  # as for source code
    assert read(tmp_path, "# größe\n".encode("cp1252") + GOOD.encode()) == [Feature("Größe", "")]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('name = "F"', "'description' is missing"),
        ('name = "F"\nDescription = ""', "'Description' is unknown; the keys are name, descr"),
        ('name = 7\ndescription = ""', "'name' is 7; it must be a string"),
        ('name = ""\ndescription = ""\ntests = "T"', "'tests' is 'T'; it must be a list of str"),
        ('name = ""\ndescription = ""\ntests = [1]', r"'tests' is \[1\]; it must be a list of"),
    ],
)
def test_a_wrong_key_is_named_with_its_table(tmp_path, body, message):
    with pytest.raises(ValueError, match=rf"toml: \[\[feature\]\] number 2: the key {message}"):
        read(tmp_path, f"{GOOD}[[feature]]\n{body}".encode())


@pytest.mark.parametrize("text", ['[feature]\nname = "F"', "feature = 3", "feature = [3]"])
def test_a_wrong_heading_is_named(tmp_path, text):
    with pytest.raises(ValueError, match=r"under the heading \[\[feature\]\]"):
        read(tmp_path, text.encode())
