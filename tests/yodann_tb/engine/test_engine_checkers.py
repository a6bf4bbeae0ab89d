"""Each check of the engine's environment fails on a fault that is planted for it."""

import json
import re
import shutil

import pytest

from support import ROOT, first_is_quick
from yodann_tb.flow.runner.regression import Options, plan_runs

ON_ICARUS = ("--sim=icarus",)
WRONG_BYTE = ("lane", "floor[31:0] + 32'(up)", "floor[31:0] + 32'(!up)")

# A module, a change to it, the test that meets it soonest, and what that must say.
FAULTS = [
    ("registers", "32'h594F4441", "32'h594F4440", "Registers", "ID reads 0x594f4440; the reg"),
    ("registers", "cycles_q + 1'b1", "cycles_q + 2'd2", "Registers", "CYCLES reads"),
    ("registers", "(events_d & enabled_d) !=", "events_d !=", "Registers", "irq_o is 1 with"),
    ("registers", "rresp_o <= araddr_i <=", "rresp_o <= araddr_i <", "Registers", "response 2,"),
    ("registers", "(rvalid_o && !rready_i)", "1'b0", "Registers", "s_axil_r, .* valid fell"),
    ("registers", "<= write || (", "<= awvalid_i || (", "Registers", "offered before the write"),
    ("registers", "bvalid_o  <= 1'b0", "bvalid_o  <= 1'b1", "Registers", "not low in reset"),
    ("writer", "wdata_o  <= '0", "wdata_o  <= '1", "Registers", "wdata is 1+ in reset; it must"),
    ("sequencer", "Idle: if (start_i)", "Idle: if (1'b0)", "Registers", "a start was ignored"),
    ("", "arprot} =", "arprot} = 14'(m_axi_arvalid) |", "Registers", "has prot 1; it must be 0"),
    ("", "m_axi_bready = 1'b1", "m_axi_bready = !busy", "Registers", "while a transfer was under"),
    (
        "read_port",
        "8'(length_q)",
        "8'(length_q) + 8'(arvalid_o)",
        "Registers",
        "leaves its aligned line",
    ),
    ("read_port", "base_line_i + burst.line", "burst.line", "Registers", "outside the window"),
    ("writer", "wlast_o <= last_beat", "wlast_o <= !last_beat", "Registers", "wlast is"),
    ("writer", "~(8'hFF << {count, 1'b0})", "8'hFF", "Programs", "wrote 0x00 at BASE"),
    ("writer", "~(8'hFF << {count", "~(8'hFF >> {count", "Programs", "in a byte with no strobe"),
    (*WRONG_BYTE, "Programs", r"expected 0x.. at BASE \+ 0x\w+, for byte 0 of descriptor 0's"),
    ("sequencer", "!entered_q && !writing_i &&", "!entered_q &&", "Registers", "never wrote byte"),
    ("sequencer", "fault = Aborted", "fault = BadWindow", "Registers", "bad window; expected abo"),
    ("sequencer", "if (abort_i)", "if (abort_i && !busy_o)", "Recovery", "began after the fault"),
    ("post_processor", "= run_i && has_values", "= 1'b0 && has_values", "Registers", "hang: run 0"),
]


def faulty_engine(faulty_rtl, module, old, new):
    return faulty_rtl(f"engine/yodann_engine{'_' + module if module else ''}.sv", (old, new))


@pytest.mark.parametrize(("module", "old", "new", "test", "message"), first_is_quick(FAULTS))
def test_each_check_can_fail(tb, icarus, faulty_rtl, module, old, new, test, message):
    rtl = faulty_engine(faulty_rtl, module, old, new)
    done = tb(*ON_ICARUS, f"--test=Engine{test}", "--rtl", rtl)
    assert (done.returncode, bool(re.search(message, done.stdout))) == (1, True), done.stdout


@pytest.mark.slow
def test_the_chips_environment_checks_the_chip_inside(tb, icarus, faulty_rtl):
    """No byte in memory shows this fault, since the engine does not use `last`."""
    rtl = faulty_rtl("yodann_output_interface.sv", ("job_last_q && pixel_done", "1'b0"))
    assert "has last low" in tb(*ON_ICARUS, "--test=EnginePrograms", "--rtl", rtl).stdout


@pytest.mark.slow
def test_debug_gives_the_waves_of_a_failure(tb, icarus, faulty_rtl, tmp_path):
    tb(*ON_ICARUS, "--test=EnginePrograms", "--rtl", faulty_engine(faulty_rtl, *WRONG_BYTE))
    assert tb("debug", channels=None).returncode == 0
    (finding,) = json.loads((tmp_path / "build" / "debug" / "summary.json").read_text())
    assert finding["cause"] == "a wrong or missing byte in memory"
    assert finding["note"].startswith("It was not shrunk")
    assert finding["waves"]


@pytest.mark.slow
def test_the_soak_finds_a_fault_and_its_replay_fails_too(tb, icarus, faulty_rtl):
    rtl = faulty_engine(faulty_rtl, *WRONG_BYTE)
    done = tb("soak", "--count=20", "--rtl", rtl, channels=2)
    assert (done.returncode, "the byte at BASE" in done.stdout) == (1, True), done.stdout
    replay = re.search(r"Replay: yodann-tb (.*) --rtl", done.stdout)[1].split()
    assert "wrote 0x" in tb(*replay, *ON_ICARUS, "--rtl", rtl, channels=None).stdout


@pytest.mark.slow
def test_the_example(tb, icarus):
    done = tb(*ON_ICARUS, "--extra", ROOT / "examples" / "engine_tests.py", "--test=SlowPools")
    assert done.returncode == 0, done.stdout


def test_rtl_with_no_engine_skips_its_tests_or_refuses_them(tb, tmp_path):
    rtl = shutil.copytree(ROOT / "rtl", tmp_path / "rtl", ignore=shutil.ignore_patterns("engine"))
    skips = {run.settings.test: run.skip for run in plan_runs(Options(rtl=rtl))[1]}
    assert (skips["Smoke"], skips["EnginePrograms"]) == ("", "this RTL has no module yodann_engine")
    done = tb("--test=EnginePrograms", "--rtl", rtl)
    assert done.returncode
    assert "EnginePrograms tests the engine, and this RTL has no module" in done.stdout
