"""The testbench fails on each kind of fault. Each test breaks a copy of the RTL."""

import re
import subprocess

import pytest

from support import ROOT, first_is_quick

VALID = "assign {out1_valid_o, out0_valid_o} = out_valid;"
READY = "assign out_ready = {out1_ready_i, out0_ready_i};"
DATA = "assign {out1_data_o, out0_data_o} = out_data;"
LAST = "assign {out1_last_o, out0_last_o} = out_last;"
BUSY = "assign busy_o = parser_busy || out0_valid_o || out1_valid_o;"

# `now` is high while the chip offers its sixth word on stream 0, `again` once that has been taken.
COUNTER = (
    "logic [1:0] out_valid, out_ready, out_last;",
    """logic [1:0] out_valid, out_ready, out_last;
    int sent = 0;
    logic again = 0;
    wire now = sent == 5;
    always @(posedge clk_i) begin
      if (rst_ni && out_valid[0] && out_ready[0]) sent <= sent + 1;
      if (now && out0_valid_o && out0_ready_i) again <= 1;
    end""",
)


def data_is(word):
    return DATA, f"assign {{out1_data_o, out0_data_o}} = {{out_data[1], {word}}};"


def valid_is(valid):
    return VALID, f"assign {{out1_valid_o, out0_valid_o}} = {{out_valid[1], {valid}}};"


def ready_is(ready):
    return READY, f"assign out_ready = {{out1_ready_i, {ready}}};"


FAULTS = {
    "missing word": ("Smoke", [valid_is("out_valid[0] && !now")], "a word is missing"),
    "extra word": (
        "Smoke",
        [ready_is("out0_ready_i && (again || !now)")],
        "there is an extra word",
    ),
    "stray word": (
        "Smoke",
        [valid_is("out_valid[0] || (rst_ni && !run && sent > 0)")],
        "extra word 0x",
    ),
    "X word": (
        "Smoke",
        [data_is("now && out_valid[0] ? 12'hx00 : out_data[0]")],
        "X or Z in word 5",
    ),
    "X when idle": ("Smoke", [data_is("out_valid[0] ? out_data[0] : 12'hx")], "X or Z while idle"),
    "X handshake": ("Smoke", [valid_is("now ? 1'bx : out_valid[0]")], "X or Z in the handshake"),
    "wrong last": (
        "Smoke",
        [(LAST, LAST.replace("out_last;", "out_last | 2'(now);"))],
        "last high",
    ),
    "hang": (
        "Smoke",
        [valid_is("out_valid[0] && !now"), ready_is("out0_ready_i && !now")],
        r"hang: .* job 0 .* is missing \d+ words on stream 0",
    ),
    "slow": (
        "Smoke",
        [
            valid_is("out_valid[0] && !(out_last[0] && !late)"),
            ready_is("out0_ready_i && !(out_last[0] && !late)"),
            (LAST, LAST + " always @(posedge clk_i) late <= out_last[0] && out_valid[0];"),
            ("int sent = 0;", "int sent = 0; logic late = 0;"),
        ],
        r"took \d+ cycles; the model says",
    ),
    "unsteady data": (
        "SlowStream0",
        [data_is("out0_ready_i ? out_data[0] : 12'h5a5")],
        "changed from",
    ),
    "unsteady valid": ("SlowStream0", [valid_is("out_valid[0] && !out0_ready_i")], "valid fell"),
    "wrong busy": ("Smoke", [(BUSY, "assign busy_o = run;")], "busy_o is 0, but job 0"),
    "combinational path": (
        "NoCombinationalPath",
        [(BUSY, BUSY.replace(";", " || clear_i;"))],
        "busy_o follows clear_i at once",
    ),
    "operators not silenced": (
        "Silencing",
        [(".used_i(used)", ".used_i(2'b11)")],
        "switch if and only if unused",
    ),
    "idle banks read": (
        "Silencing",
        [(".read_i(fetch_filters)", ".read_i(fetch)")],
        "expected .*filter reads.* counted",
    ),
}


@pytest.mark.parametrize("fault", first_is_quick(FAULTS))
def test_a_fault_fails_the_run(tb, faulty_rtl, icarus, tmp_path, fault):
    test, changes, message = FAULTS[fault]
    done = tb(
        "--sim", "icarus", "--test", test, "--rtl", faulty_rtl("yodann.sv", COUNTER, *changes)
    )
    assert done.returncode == 1
    assert re.search(message, done.stdout), done.stdout
    assert "<failure" in (tmp_path / "build" / "results.xml").read_text()


@pytest.mark.parametrize(
    ("test", "file", "old", "new"),
    first_is_quick(
        [
            (
                "Smoke",
                "controller",
                "window_pixel_o <= in_image ? pixel_i : '0",
                "window_pixel_o <= 'x",
            ),
            ("Smoke", "controller", "in_image ? pixel_i : '0", "in_image ? pixel_i : 'z"),
            ("Smoke", "filter_slice", "start_i ? '0 :", "start_i ? '0 : 'x |"),
            ("Smoke", "controller", "lag_q <= '0", "lag_q <= 'x"),
            ("Smoke", "counter", "count_o <= '0", "count_o <= 'x"),
            ("ReadyWaitsForValid", "input_interface", "loaded_q <= 1'b1", "loaded_q <= 'x"),
            ("BaselineRecovery", "controller", "in_image ? pixel_i : '0", "'x"),
        ]
    ),
)
def test_an_x_inside_the_chip_is_reported_as_one(tb, faulty_rtl, icarus, test, file, old, new):
    rtl = faulty_rtl(f"yodann_{file}.sv", (old, new))
    done = tb("--sim", "icarus", "--test", test, "--rtl", rtl, channels=2)
    assert (done.returncode, "X or Z" in done.stdout) == (1, True), done.stdout


@pytest.mark.slow
def test_a_wrong_word_fails_make_sim_and_can_be_replayed(tb, faulty_rtl, icarus, tmp_path):
    rtl = faulty_rtl("yodann.sv", COUNTER, data_is("out_data[0] ^ 12'(now)"))
    command = ["make", "sim", "SIM=icarus", "TEST=Smoke", f"RTL={rtl}", f"OUT={tmp_path}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode != 0
    # Four of a pixel's eight channels are on stream 0, so its sixth word is the next row's second.
    found = re.search(
        r"job 0 .*channel 2, row 1, column 0: expected (\S+), got (\S+) ", done.stdout
    )
    assert int(found[1]) ^ int(found[2]) == 1
    replay = re.search("Replay: (make sim .*)", done.stdout)[1] + f" OUT={tmp_path}"
    again = subprocess.run(
        replay, shell=True, cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert found[0] in again.stdout

    left = tmp_path / "runs" / "Smoke-1" / "mismatch"
    assert (left / "difference.png").read_bytes().startswith(b"\x89PNG")
    assert f"difference: {left.resolve()}\n" in done.stdout
    assert found[0] in tb("--sim", "icarus", "--vectors", left, "--rtl", rtl).stdout
    assert tb("--sim", "icarus", "--vectors", left).returncode == 0


@pytest.mark.slow
def test_replaying_a_vectors_own_mismatch_keeps_it(tb, faulty_rtl, icarus, tmp_path):
    options = ("--sim", "icarus", "--rtl", faulty_rtl("yodann.sv", data_is("~out_data[0]")))
    assert tb(*options, "--test", "Vectors").returncode == 1
    left = (tmp_path / "build" / "runs" / "Vectors-1" / "mismatch").resolve()
    before = {path: path.stat().st_mtime_ns for path in left.iterdir()}
    assert re.search(r"expected \S+, got", tb(*options, "--vectors", left).stdout)
    assert {path: path.stat().st_mtime_ns for path in left.iterdir()} == before


def test_an_empty_run_fails(tb, icarus, tmp_path):
    (tmp_path / "empty.py").write_text(
        "import pyuvm\nfrom yodann_tb import JobSequence, YodannTest\n"
        "@pyuvm.test()\nclass Empty(YodannTest):\n    sequence = JobSequence\n"
    )
    done = tb("--extra", "empty.py", "--test", "Empty", "--sim", "icarus")
    assert done.returncode == 1
    assert "the scoreboard compared nothing" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "file", "old", "new", "message"),
    [
        (
            "SopUnit",
            "yodann_sop.sv",
            "sum = ones_in(subtract, part);",
            "sum = 0;",
            "yodann_sop.sums_o",
        ),
        (
            "ScaleBiasUnit",
            "yodann_scale_bias.sv",
            ") + Total",
            ") - Total",
            "yodann_scale_bias.result_o",
        ),
        (
            "FilterBankUnit",
            "yodann_filter_bank.sv",
            "column - rotation_i",
            "column + rotation_i",
            "yodann_filter_bank.",
        ),
        (
            "ImageMemoryUnit",
            "yodann_image_memory.sv",
            "[read_bank_q]",
            "[read_bank]",
            "yodann_image_memory.",
        ),
        ("LatchBank", "yodann_latch_bank.sv", "write_i ? wdata_i : '0", "wdata_i", "wdata toggled"),
        ("BaselineSop", "baseline/yodann_baseline_sop.sv", " || digit == 3'b100", "", "sop.sum_o"),
        (
            "BaselineFilterBank",
            "baseline/yodann_baseline_filter_bank.sv",
            "stage < 3",
            "stage < 2",
            "rotation 4",
        ),
        ("BaselineChip", "baseline/yodann_baseline_image_memory.sv", "<= wdata_i", "<= 0", "wrong"),
        (
            "BaselineRecovery",
            "yodann_header_check.sv",
            "0 && header_i.raw_sums",
            "0 && 0",
            "not risen",
        ),
    ],
)
def test_a_unit_bench_points_at_its_unit(tb, faulty_rtl, icarus, test, file, old, new, message):
    done = tb("--sim", "icarus", "--test", test, "--rtl", faulty_rtl(file, (old, new)))
    assert done.returncode == 1
    assert message in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "file", "old", "new", "message"),
    [
        ("SopUnit", "yodann_sop.sv", "[1] + parts_q[3]", "[1] + parts_q[2]", "kernel 1 of 2"),
        ("FilterBankUnit", "yodann_filter_pair.sv", "[read_bank_q]", "[0]", "input 1, rotation"),
        ("ImageMemoryUnit", "yodann_image_memory.sv", " + offset_q", "", "address 1024"),
        ("Silencing", "yodann_filter_pair.sv", "_i || raddr", "_i || 1 || raddr", "filter reads"),
        ("DenseBlocks", "yodann_image_bank.sv", "<= job_i.last", "< job_i.last", "are wrong"),
        ("DeepColumns", "yodann_image_memory.sv", " + offset_of(waddr_i)", "", "X or Z in word"),
        ("DenseLimits", "yodann_header_check.sv", "<= tallest", "< tallest", "error_o rose"),
        ("DenseLimits", "yodann_header_check.sv", "(4 * NumCh)", "(5 * NumCh)", "has not risen"),
    ],
)
def test_a_fault_of_the_dense_chip_fails(tb, faulty_rtl, icarus, test, file, old, new, message):
    rtl = faulty_rtl(file, (old, new))
    done = tb("--sim", "icarus", "--dense", "--test", test, "--rtl", rtl, channels=2)
    assert done.returncode == 1
    assert message in done.stdout, done.stdout
    assert "--channels 2 --dense 1" in done.stdout
