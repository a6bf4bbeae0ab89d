"""Where faults go, which are proved harmless, and how a run counts them."""

import json
import re

import pytest

from support import MUTATE_ONE
from yodann import Chip
from yodann.native.sources import TOP, rtl_sources
from yodann_tb.flow.runner.regression import Options, plan_runs
from yodann_tb.flow.signoff.mutation import score
from yodann_tb.flow.signoff.mutation.campaign import MutantRecord, retry_chips
from yodann_tb.flow.signoff.mutation.equivalence import Prover, every_chip
from yodann_tb.flow.signoff.mutation.hierarchy import elaborate
from yodann_tb.flow.signoff.mutation.mutants import Mutant, all_mutants, shuffled_mutants
from yodann_tb.flow.signoff.mutation.switches import switched
from yodann_tb.flow.signoff.mutation.trial import Suite, TrialResult, try_fault

SOURCES = rtl_sources()


def fault(file, old, new):
    text = SOURCES[file := f"rtl/yodann_{file}.sv"]
    assert text.count(old) == 1
    return Mutant("", file, text.index(old), text.index(old) + len(old), new)


def test_mutants_reach_every_file_and_kind():
    chosen = shuffled_mutants(SOURCES, 1)[:200]
    assert chosen == shuffled_mutants(SOURCES, 1)[:200] != shuffled_mutants(SOURCES, 2)[:200]
    hardware = set(SOURCES) - {"rtl/yodann_assert_pkg.sv"}
    assert {mutant.file for mutant in chosen} == hardware
    assert {m.kind for m in chosen} == {"operator", "constant", "condition", "index", "reset"}
    assert all(mutant.apply(SOURCES) != SOURCES for mutant in chosen)


def test_only_logic_is_a_site():
    text = """// é + b
        `define ONE 1 + 0
        module m #(parameter int W = 1 + 1) (input logic [3:0] a);
          logic [W-1:0] q;
          `ifndef SYNTHESIS
          always @(posedge c) assert (!$isunknown(q));  // as an `if` would hide it
          `endif
          if (W > 1) begin : gen
            always_ff @(posedge c) if (!rst_ni) begin q <= `ONE; p <= a; end
            else q <= (W+1)'(x<=y /* a - b */);
          end
        endmodule"""
    changes = [re.search("«(.*)»", m.change({"m": text}))[1] for m in all_mutants({"m": text})]
    forced = [f"!rst_ni → {to}" for to in ("!(!rst_ni)", "1'b0", "1'b1")]
    assert changes == ["! → ", *forced, "p <= a → ", "<= → <"]


def test_each_explained_survivor_is_still_a_mutant():
    changes = {(m.file, m.change(SOURCES)) for m in all_mutants(SOURCES)}
    assert score.survivor_reasons().keys() <= changes


@pytest.mark.parametrize(
    ("file", "old", "new", "harmless"),
    [
        ("stream_buffer", "moving && offered", "offered && moving", True),
        ("stream_buffer", "out_data_o <= '0", "out_data_o <= '1", False),  # a reset value
        ("stream_buffer", "if (in_ready_o) spare_q", "if (1'b1) spare_q", False),  # only state
        ("bank", "words_q[waddr_i] <=", "words_q[waddr_i ^ 1] <=", False),  # a memory's port
        ("scan", ".Width(MemAddrWidth)", ".Width(MemAddrWidth + 1)", False),  # a black box's size
        ("scale_bias", "product >>> FracBits", "product[ProductWidth+:TotalWidth]", False),  # X
        ("input_interface", "first < Outputs", "first < 60", False),  # at some sizes only
    ],
)
def test_what_is_proved_harmless(file, old, new, harmless):
    prover = Prover(fault(file, old, new), SOURCES)
    assert all(map(prover.unchanged, every_chip(SOURCES))) == harmless


def test_a_proof_is_for_one_choice_of_parameters():
    prover = Prover(fault("image_memory", "3'(slot) + offset_q", "3'(slot) - offset_q"), SOURCES)
    plain, dense = (elaborate(TOP, Chip(2, dense=d).parameters, SOURCES) for d in (False, True))
    assert (prover.unchanged(plain), prover.unchanged(dense)) == (True, False)
    assert len(list(every_chip(SOURCES))) == 2 * (5 * 3 * 2) + 2  # with and without the engine


@pytest.mark.parametrize(
    ("module", "change"),
    [
        ("channel_summer", "if («last_i → !(last_i)»)"),
        ("output_interface", "«valid_q <= '0 → »"),
        ("scale_bias", "«>>> → <<<»"),
        ("baseline_image_memory", ".read_i (read_i «&& → ||»"),
    ],
)
def test_a_shared_build_has_just_the_fault_that_is_switched_on(module, change):
    unit = elaborate(f"yodann_{module}", {}, SOURCES)
    mutant = next(
        m for m in all_mutants(SOURCES) if module in m.file and change in m.change(SOURCES)
    )
    sources, number = switched(mutant, SOURCES)

    def same(reference, number):
        text = sources[mutant.file].replace("fault_pkg::number", str(number))
        swap = Mutant("", mutant.file, 0, len(reference[mutant.file]), text)
        return Prover(swap, reference).unchanged(unit)

    assert same(SOURCES, 0)
    assert same(mutant.apply(SOURCES), number)
    assert not same(SOURCES, number)


@pytest.mark.slow
def test_a_survivor_goes_on_to_the_next_chip():
    chips = Chip(2), Chip(2, dense=True)
    suite = Suite(SOURCES, [plan_runs(Options(chip=c, tests=["SopUnit"]))[1] for c in chips])
    mutant = fault("sop", "parts_q[1] + parts_q[3]", "parts_q[1] - parts_q[3]")
    assert try_fault(suite, mutant, []) == TrialResult(killed_by="SopUnit", regression=1)
    assert try_fault(suite, fault("sop", "[0+:2*SopWidth]", "[0+:2]"), []) == TrialResult(False)
    assert retry_chips(Chip(8)) == [Chip(8, dense=True), Chip(32), Chip(32, dense=True)]


def test_only_a_proof_takes_a_fault_out_of_the_score():
    records = [
        MutantRecord("", "f", 1, change, killed_by, None, equivalent, None)
        for change, killed_by, equivalent in (
            ("a", "T", False),
            ("b", None, True),
            ("c", None, False),
        )
    ]
    result = score.summary(records, {("f", "c"): "It is argued."})
    counts = [result[key] for key in ("total", "killed", "equivalent", "unproved", "score")]
    assert counts == [3, 1, 1, 1, 50]


@pytest.mark.slow
def test_mutation_resumes(tb, tmp_path):
    options = ("mutate", "--test", "SopUnit,ScaleBiasUnit")
    tb(*options, "--count", 1, channels=2)
    journal = {
        path: path.stat().st_mtime_ns for path in (tmp_path / "build" / "mutation").rglob("*.json")
    }
    tb(*options, "--count", 3, channels=2)
    assert journal
    assert journal == {path: path.stat().st_mtime_ns for path in journal}
    result = json.loads((tmp_path / "build" / "mutation.json").read_text())
    assert result["total"] == 3
    assert 0 < result["killed"] == sum(bool(mutant["killed_by"]) for mutant in result["mutants"])


@pytest.mark.slow
def test_a_test_that_fails_anyway_catches_nothing(tb, faulty_rtl):
    rtl = faulty_rtl("yodann_scale_bias.sv", (") + Total", ") - Total"))
    done = tb(*MUTATE_ONE, "--rtl", rtl)
    assert done.returncode == 1
    assert "ScaleBiasUnit fails on the RTL as it is" in done.stdout


def test_files_that_the_tests_do_not_use_are_refused(tb):
    done = tb("mutate", "--test=SopUnit", "--files=rtl/engine")
    assert done.returncode
    assert "rtl/engine matches no file that these tests use" in done.stdout
