"""`make debug`, on faults that are planted in the RTL."""

import json
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ON_ICARUS = ("--sim=icarus",)
NEEDS_STALLS = ("yodann_output_interface.sv", ("if (scaling) raw_q <=", "if (valid_q[0]) raw_q <="))
NEEDS_A_JOB = ("yodann_controller.sv", ("fetch_columns_o <= '0", "fetch_columns_o[4:0] <= '0"))
NEEDS_DATA = ("yodann_sop.sv", ("SopWidth'(sum)", "SopWidth'($signed(16'(sum)))"))
NEEDS_A_CLEAR = ("yodann_stream_buffer.sv", ("<= !clear_i && offered &&", "<= offered &&"))
NEEDS_THE_NEXT_HEADER = ("yodann_controller.sv", ("in_image ? pixel_i : '0", "pixel_i"))


@pytest.fixture
def debug(tb, icarus, tmp_path):
    def run():
        done = tb("debug", "--seconds=300", channels=None)
        assert done.returncode == 0, done.stdout
        return json.loads((tmp_path / "build" / "debug" / "summary.json").read_text())

    return run


@pytest.mark.parametrize(
    ("fault", "options", "jobs", "needs"),
    [
        (NEEDS_STALLS, (*ON_ICARUS, "--test=LongStalls"), 1, "raw sums.*stalls on out"),
        (NEEDS_DATA, (*ON_ICARUS, "--test=LargestSums"), 1, "at their limit.*no stalls"),
        (NEEDS_A_CLEAR, (*ON_ICARUS, "--test=ClearMidJob"), 2, "a clear"),
        (NEEDS_A_JOB, ("--test=BackToBack",), 2, "job.* before it.*no stalls"),
        (NEEDS_THE_NEXT_HEADER, (*ON_ICARUS, "--test=Smoke"), 2, "padding"),
    ],
    ids=["stalls", "data", "clear", "earlier job", "next header"],
)
def test_a_failure_shrinks_to_a_test(tb, debug, faulty_rtl, fault, options, jobs, needs):
    rtl = faulty_rtl(*fault)
    assert tb(*options, "--rtl", rtl, channels=2).returncode == 1
    (found,) = debug()
    assert (found["jobs"] <= jobs, found["words"] <= 150) == (True, True), found
    assert re.search(needs, found["note"]), found
    assert Path(found["waves"]).stat().st_size
    assert re.search(
        r"cycle \d+: in +0x\w+ +\d+ job 0, header, word 6", Path(found["log"]).read_text()
    )
    again = (*options[:-1], "--extra", found["file"], "--test", found["test"], "--out=again")
    assert tb(*again).returncode == 0
    assert found["message"] in tb(*again, "--rtl", rtl).stdout


def test_what_cannot_be_shrunk_says_so_and_gets_waves(tb, debug, faulty_rtl):
    rtl = faulty_rtl("tech/yodann_clock_gate.sv", ("clk_o = clk_i", "clk_o = !clk_i"))
    tb(*ON_ICARUS, "--test=ClockGate", "--seeds=2", "--rtl", rtl)
    (found,) = debug()
    assert (found["file"], found["jobs"], found["test"]) == (None, None, "ClockGate")
    assert found["note"].startswith("It was not shrunk")
    assert Path(found["waves"]).stat().st_size


def test_the_rtls_own_error_is_shrunk(tb, debug, faulty_rtl):
    check = 'always @(posedge clk_i) if (run && job.raw_sums) $error("no raw sums");\nendmodule'
    tb(
        *ON_ICARUS,
        "--test=Smoke",
        "--rtl",
        faulty_rtl("yodann.sv", ("endmodule", check)),
        channels=2,
    )
    (found,) = debug()
    tb(*ON_ICARUS, "--extra", found["file"], "--test", found["test"])
    assert "which this overwrites" in tb("debug", channels=None).stdout
    assert (found["jobs"], "no raw sums" in found["message"]) == (1, True)
    assert "(raw sums)" in found["note"]


def test_a_soaks_failure_is_shrunk(tb, debug, faulty_rtl):
    assert tb("soak", "--count=200", "--rtl", faulty_rtl(*NEEDS_STALLS), channels=2).returncode == 1
    (found,) = debug()
    assert (found["jobs"], "stalls on out" in found["note"]) == (1, True), found


def test_a_green_run_has_nothing_to_debug(tb, debug):
    assert "holds no results" in tb("debug", channels=None).stdout
    tb(*ON_ICARUS, "--test=ClockGate")
    assert debug() == []
