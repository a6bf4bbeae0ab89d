"""A program that was written against a release keeps working."""

import importlib
import json
import pkgutil

import pytest
from public_interface import describe
from pyuvm import uvm_root

from support import ROOT
from yodann_tb.stream import StreamSink

RELEASES = sorted((ROOT / "tests" / "stored").glob("interface-*.txt"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Where the releases contradict each other, the later one holds.
SUPERSEDED = {
    "yodann_tb:JobSequence: the default of name has changed",  # it decides a sequence's random data
    "yodann_tb:YodannTest.count is gone",  # a test may have a knob or a method of that name
}
DISSOLVED = {"yodann.network.binary"}  # internal, and no one module has taken its place


def entries(release):
    return {
        name: json.loads(text) for name, text in map(str.split, release.read_text().splitlines())
    }


def breaks(old, new):
    """How a call that fitted the old description could fail, or do something else."""
    (was_async, *before), (is_async, *after) = old, new
    if was_async != is_async:
        yield "it is awaited in only one of them"
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(after)}
    for place, (name, kind, *default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in (parameter[1] for parameter in after):
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in BY_POSITION and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default and default != now[name][2]:
            yield f"the default of {name} has changed"
    for name, kind, *default in after:
        if not default and not kind.startswith("VAR_") and name not in (p[0] for p in before):
            yield f"{name} is new, and has no default"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_public_names_take_the_calls_that_they_took(release):
    faults = []
    for name, old in entries(release).items():
        if ":" in name:
            try:
                new = describe(pkgutil.resolve_name(name))
            except AttributeError:
                faults.append(f"{name} is gone")
                continue
            new = json.loads(json.dumps(new, default=lambda _: "..."))
            faults += [f"{name}: {fault}" for fault in (breaks(old, new) if old else ())]
    assert set(faults) - SUPERSEDED == set()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda a, b=1: 0, lambda a, b: 0),
        (lambda a, b=1: 0, lambda a, b=2: 0),
        (lambda a, b: 0, lambda b, a: 0),
        (lambda a: 0, lambda a, b: 0),
        (lambda a: 0, lambda *, a: 0),
        (lambda a, **more: 0, lambda a: 0),
    ],
)
def test_a_break_is_seen(old, new):
    assert list(breaks(describe(old), describe(new)))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_module_keeps_its_name(release):
    for name in entries(release):
        if ":" in name or name in DISSOLVED:
            continue
        if name.endswith((".entry", ".miter")):  # each runs only in a process of its own
            assert importlib.util.find_spec(name)
            continue
        module = importlib.import_module(name)
        assert module is importlib.import_module(module.__name__)
        package, _, child = name.rpartition(".")
        assert not package or getattr(importlib.import_module(package), child) is module


def test_a_sink_needs_no_parent():
    assert StreamSink("a sink with no parent").get_parent() is uvm_root()


def test_renamed_classes_keep_their_names():
    from yodann_tb.base_test import Bench  # noqa: PLC0415
    from yodann_tb.signoff.verdict import Verdict  # noqa: PLC0415
    from yodann_tb.transactions import PassedJob  # noqa: PLC0415

    assert [c.__name__ for c in (Bench, Verdict, PassedJob)] == ["BaseTest", "SignOff", "PassedJob"]
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("yodann_tb.runner.nothing")
