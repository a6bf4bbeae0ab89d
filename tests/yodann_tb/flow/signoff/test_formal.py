"""How the proofs are run and judged. `make formal` runs them all."""

import re
from dataclasses import replace

import pytest

from support import ROOT
from yodann.native.sources import rtl_sources
from yodann_tb.flow.signoff import formal

PROOFS = formal.read_proofs()
SOURCES = rtl_sources()


def test_each_proof_is_listed_with_faults_that_fit_the_rtl():
    files = {file.stem: file.read_text() for file in (ROOT / "tb" / "formal").glob("*.sv")}
    assert {f"prove_{name}" for name in PROOFS} == {f for f in files if f.startswith("prove_")}
    labels = re.findall(r"(\w+) :\s+assert", "".join(files.values()))
    page = (ROOT / "docs" / "reference" / "proofs.md").read_text()
    for name, proof in PROOFS.items():
        assert proof.faults
        assert f"| `{name}` |" in page
        for fault in proof.faults:
            assert fault.put_into(SOURCES) != SOURCES
            assert fault.breaks.split(".")[-1] in (*labels, *formal.contracts_in(SOURCES))


def test_each_assertion_of_the_rtl_is_proved_or_said_not_to_be():
    contracts = formal.contracts_in(SOURCES)
    unproved = set(contracts)
    for proof in PROOFS.values():
        unproved -= set(filter(proof.proves, formal.contracts_in(proof.design(SOURCES))))
    page = (
        (ROOT / "docs" / "reference" / "proofs.md")
        .read_text()
        .partition("## What is not proved")[2]
    )
    assert unproved == {name for name in contracts if name in page}
    for proof in PROOFS.values():
        assert {*proof.contracts, *proof.without} <= {"*", *contracts}


@pytest.mark.slow
def test_a_proof_fails_on_a_fault(tb, faulty_rtl):
    (fault,) = PROOFS["buffer"].faults
    rtl = faulty_rtl(fault.file, (fault.old, fault.new))
    done = tb("formal", "--proof", "buffer", "--rtl", rtl, channels=None)
    assert done.returncode == 1
    assert re.search(r"buffer +prove +FAIL +\S+ fails in the induction step", done.stdout)
    done = tb("formal", "--proof", "buffer", "--rtl", rtl, "--faults", channels=None)
    assert done.returncode == 1
    assert "has 0 times" in done.stdout


@pytest.mark.slow
def test_the_units_faults_break_their_promises(tb):
    done = tb(
        "formal", "--proof", "buffer,filter_pair,scale_bias,summer", "--faults", channels=None
    )
    assert done.returncode == 0
    assert len(re.findall(r"pass +\w+ breaks in cycle \d", done.stdout)) == 4


@pytest.mark.parametrize("options", [("--faults",), ("--proof", "buffer")])
def test_channels_are_refused_where_they_would_change_nothing(tb, options):
    done = tb("formal", *options, channels=8)
    assert done.returncode == 1
    assert "--channels" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"new": "if (!spare_valid_q) spare_q"}, "the proof still passes"),
        ({"breaks": "nothing"}, "nothing holds for 8 cycles"),
    ],
)
def test_a_fault_must_break_the_assertion_that_it_names(monkeypatch, tmp_path, change, complaint):
    proof = replace(PROOFS["buffer"], faults=[replace(PROOFS["buffer"].faults[0], **change)])
    monkeypatch.setattr(formal, "read_proofs", lambda: {"buffer": proof})
    (outcome,) = formal.run_faults(SOURCES, tmp_path, ["buffer"])
    assert (outcome.passed, outcome.detail) == (False, complaint)
