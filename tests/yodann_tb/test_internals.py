"""Each use of a library's private parts still does what it did. An upgrade fails here first."""

import logging
import re
import subprocess
import sys
from pathlib import Path

import cocotb
import numpy as np
import pyuvm
from cocotb.regression import TestGenerator as CocotbTest
from cocotb_coverage.coverage import CoverCross, CoverPoint, coverage_db
from pyuvm import ConfigDB, uvm_factory, uvm_sequence, uvm_test

from support import ROOT, cases
from yodann_tb import internals


def test_no_other_file_touches_private_parts():
    private = re.compile(
        r"(?<!self)(?<!cls)(?<!os)\._[a-z]|import _|(cocotb|pyuvm)\._|mock|getclosurevars"
    )
    for path in (ROOT / "tb" / "yodann_tb").rglob("*.py"):
        assert path.name == "internals.py" or not private.search(path.read_text()), path


def test_reader_writer_and_fail_if_passing(tb, icarus, tmp_path):
    names = ("ReadsAndWritesAsCocotbDoes", "FailsAsItEnds", "KeepsItsOwnFailure")
    extra = Path(__file__).with_name("extra") / "private_parts.py"
    tb("--sim=icarus", "--extra", extra, "--test", ",".join(names))
    passed, late, own = (cases(tmp_path)[name].result for name in names)
    assert not passed
    assert "too late" in late[0].message
    assert "my own" in own[0].message


def test_class_of_and_keeps_singletons():
    for keep in (False, True):
        cls = pyuvm.test(keep_singletons=keep)(type("Marked", (uvm_test,), {}))
        (name,) = (name for name, value in globals().items() if isinstance(value, CocotbTest))
        test = globals().pop(name)
        assert (internals.class_of(test), internals.keeps_singletons(test)) == (cls, keep)

    async def plain(dut):
        pass

    assert internals.class_of(cocotb.test(plain)) is None


def test_config_entries():
    ConfigDB().set(None, "no.such.*", "field", 1)
    assert ("no.such.*", "field") in internals.config_entries()
    ConfigDB().clear()


def test_objects_made():
    class Made(uvm_sequence):
        pass

    with internals.objects_made() as made:
        uvm_sequence("not by the factory")
        Made.create("by type")
        uvm_factory().create_object_by_name("uvm_sequence_item", name="by name")
    uvm_sequence.create("afterwards")
    assert made == {Made, pyuvm.uvm_sequence_item}


def test_crossed_points():
    for name in "ab":
        CoverPoint(f"internals.{name}", bins=[1])
    cross = CoverCross("internals.cross", items=["internals.b", "internals.a"])
    assert internals.crossed_points(cross) == ["internals.b", "internals.a"]
    coverage_db.clear()


def test_logger_class():
    class Mine(logging.Logger):
        pass

    old = logging.getLogger("internals.old")
    with internals.logger_class(Mine):
        loggers = [old, logging.getLogger("internals.new"), logging.getLogger()]
        assert list(map(type, loggers)) == [Mine] * 3
    assert list(map(type, loggers)) == [logging.Logger, logging.Logger, logging.RootLogger]


def test_set_numpy_entropy(monkeypatch):
    monkeypatch.setattr(np.random.bit_generator, "randbits", None)  # only to put it back
    internals.set_numpy_entropy(lambda bits: 5)
    assert np.random.default_rng().random() == np.random.default_rng(5).random()


def test_seed_torch():
    code = (
        "import importlib.resources as r; from yodann_tb.internals import seed_torch\n"
        "seed_torch(5); import torch; print(torch.initial_seed())\n"
        "seed_torch(6); print(torch.initial_seed(), (r.files(torch) / 'nn').is_dir())"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"5", b"6", b"True"]
