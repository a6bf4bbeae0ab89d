"""The units' own assertions: each can fail, says where it is, and can be left out."""

import re
import shutil
from pathlib import Path
from random import Random

import numpy as np
import pytest

from support import ROOT, first_is_quick, random_jobs
from yodann import Chip, Job, encode, reference
from yodann.engine.descriptor import Descriptor, Loop, Operation, Place, Source, encode_filters
from yodann.header import Header
from yodann.native.runner import Runner
from yodann.native.sources import rtl_files, rtl_sources
from yodann.q29 import MAX_CODE
from yodann.system.tools import run_tool
from yodann_tb.engine.image import ProgramImage
from yodann_tb.sequences.stimulus import random_data, random_header

# A module, a change to it, and the assertions that must then fail somewhere in the chip.
FAULTS = [
    ("stream_buffer", "(offered || !moving)", "offered", "OfferedWordStays"),
    ("stream_buffer", "in_ready_o = !spare_valid_q", "in_ready_o = 1'b0", "RefusesOnlyWhenFull"),
    ("controller", "(pixel_valid_i || !in_image)", "1'b1", "PixelIsTakenOnlyIfOffered"),
    ("input_interface", "loaded_q <= 1'b1", "loaded_q <= 1'b0", "FiltersHaveTheJobsShape"),
    ("header_check", "= format_ok &&", "= 1'bx &&", "VerdictOnHeaderIsKnown RunsOnlyALegalJob"),
    (
        "input_interface",
        "dual_q <= dual",
        "dual_q <= 1'b0",
        "SplitSuitsTheKernel SplitHasRoomForTheKernels",
    ),
    ("input_interface", "1'b0} << last_output", "1'b1} << last_output", "UsesJustTheJobsOutputs"),
    ("input_interface", "if (filters_done)", "if (column_done)", "RunsOnlyAfterAWholeLoad"),
    ("input_interface", "= header.raw_sums;", "= word_o[0];", "JobIsStable"),
    ("input_interface", "= header.pad_bottom;", "= 3'd7;", "PaddingIsLessThanKernel"),
    ("controller", "lag_q <= '0", "lag_q <= 'x", "ControlIsKnown"),
    ("controller", "[in_slot] <= store", "[in_slot+1] <= store", "ReadsOnlySlotsInUse"),
    ("controller", "next_column ? '0 :", "next_row ? '0 :", "EachColumnStartsAtAddressZero"),
    ("controller", "== last_column;", "== last_column + 1'b1;", "EndsInTheLastColumn"),
    ("controller", "&& out_column == last_column;", ";", "DrainsOnlyAfterTheLastPixel"),
    ("counter", "restart_i || wrap_o", "restart_i", "CountIsWithinItsLimit"),
    ("scan", "< slots_i ? slot_o", "<= slots_i ? slot_o", "SlotIsInUse WrittenSlotExists"),
    ("image_memory", "= read_columns_i <<", "= ~read_columns_i <<", "ReadSlotsExist"),
    (
        "controller",
        "in_image ? pixel_i : '0",
        "'x",
        "WrittenPixelIsKnown WindowIsKnown OperandsAreKnown PickedTotalIsKnown",
    ),
    ("controller", "_o <= fetch_channel_o", "_o <= ~fetch_channel_o", "ShiftsTheWindowThatWasRead"),
    ("controller", "go && window_q", "go && !window_q", "ComputesOnlyWithANewRow"),
    ("controller", "kernel_rows[age] && ", "", "RowsLieWithinTheKernel"),
    ("filter_bank", "store_q <= load_last_i", "store_q <= 1'b1", "ReadsOnlyAfterTheLoad"),
    ("controller", "_o <= out_slot", "_o <= out_slot + 1'b1", "RotatesLessThanATurn"),
    ("filter_bank", "_row - load_row_i", "_row + load_row_i", "TapHasOneOperatorInEachKernel"),
    ("filter_bank", "in_kernel & ~wrapped", "in_kernel", "EachOperatorHasOneSource"),
    ("sop", "+:Operators] & active", "+:Operators]", "UnusedKernelSumsToZero"),
    ("controller", "= first_q[Sum]", "= 1'b0", "NewSumFollowsATotal"),
    ("channel_summer", "sum_q) + Width", "sum_q) - Width", "SumNeverOverflows"),
    ("saturate", "{!negative}}}", "{negative}}}", "SumIsKeptOrClamped"),
    ("scale_bias", "(acc) * ", "(acc) + ", "ProductHasTheRightSign"),
    ("controller", "= outputs_ready_i ||", "= 1'b1 ||", "StartsOnlyWhenReady"),
    ("output_interface", " - 7'(Stream)) >> 1", ") >> 1", "PicksOnlyTheJobsChannels"),
    ("output_interface", "if (scaling) raw_q", "if (valid_q[0]) raw_q", "ResultWaitsForTheBuffer"),
    ("output_interface", "job_last_q && pixel_done", "job_last_q", "NothingFollowsTheLastWord"),
]
# The same for the engine.
ENGINE_FAULTS = [
    ("feeder", "? header_i[16*sent_q+:WordWidth]", "? '0", "ChipTakesEveryJob"),
    (
        "sequencer",
        "!entered_q && !writing_i && bus_idle_i",
        "!entered_q",
        "ChipIsIdleBetweenDescriptors FetchFollowsEveryResponse WalksOneAtATime",
    ),
    ("post_processor", "emit ? shortcut_count : '0", "'0", "StreamsAreEmptyBetweenDescriptors"),
    ("registers", "&& !awready_o && !bvalid_o", "", "OfferedWriteStays"),
    (
        "registers",
        "if (raised[2]) cause_q <= cause_i",
        "if (write) cause_q <= 1",
        "CauseGoesWithError",
    ),
    (
        "decoder",
        "cause_o <= NoError",
        "cause_o <= 'x",
        "VerdictOnDescriptorIsKnown",
    ),
    ("walker", "+ left_q[4:0]", "+ 5'd31", "BurstIsNotEmpty"),
    ("read_port", "8'(length_q)", "8'(length_q) + 8'd1", "AnswerFollowsARead BeatWasAskedFor"),
    ("read_port", "<= ask ||", "<= flush_i || ask ||", "FlushedOnlyWithNoReadOffered"),
    ("read_port", "3'(grant) << asker", "{3{grant}}", "GrantedOnlyOnRequest"),
    ("read_queue", " && length <= room", "", "AwaitsOnlyWhatFits"),
    ("writer", "level <= 7'(Halfwords - Lanes)", "1'b1", "QueueHasRoom"),
    (
        "post_processor",
        "source_offered_i >= count",
        "1'b1",
        "PopsOnlyWhatItHolds",
    ),
    ("writer", "writes_q + 5'(claim)", "writes_q", "ResponseFollowsAWrite"),
    (
        "writer",
        "awvalid_o <= claim ||",
        "awvalid_o <= flush_i || claim ||",
        "FlushedOnlyWithNoWriteOffered",
    ),
    ("decoder", ": window_q[16:0]", ": 17'd2", "WindowFitsTheAccumulators"),
    (
        "post_processor",
        "channels_left_q <= 16'(width)",
        "channels_left_q < 16'(width)",
        "StepHasAChannel",
    ),
    ("writer", "wdata_o <= (oldest &", "wdata_o <= ('x &", "WrittenDataIsKnown"),
    ("lane", "clamp = high", "clamp = high + 1", "ResultIsWithinItsLimits"),
]


def test_each_assertion_has_a_fault_here():
    text = "".join(rtl_sources().values())
    names = re.findall(r"^ +`YODANN_ASSERT\w*\(\s*(\w+)", text, re.M)
    planted = [name for *_, names in (*FAULTS, *ENGINE_FAULTS) for name in names.split()]
    assert sorted(set(names)) == sorted(planted)


# It only feeds the chip, so that no check of its own ends the run before an assertion's turn.
FEEDER = """
module feeder;
  logic clk_i = 0, rst_ni = 1, clear_i = 0, in_valid_i = 0, out0_ready_i = 0, out1_ready_i = 0;
  logic [11:0] words[{count}], in_data_i, out0_data_o, out1_data_o;
  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;
  int sent = 0;
  yodann #(.NumCh(2)) u_chip (.*);
  always #5 clk_i = !clk_i;
  initial begin
    $readmemh("words.hex", words);
    #100 rst_ni = 0;
    #1 rst_ni = 1;
    repeat (3 * {count}) @(posedge clk_i) begin
      if (in_valid_i && in_ready_o) sent++;
      if (!in_valid_i || in_ready_o) in_valid_i <= sent < {count} && $random % 4;
      in_data_i <= words[sent % {count}];
      {{out0_ready_i, out1_ready_i}} <= $random;
    end
    $finish;
  end
endmodule
"""


def failed_assertions(folder, rtl, *flags):
    random = Random(1)
    shapes = [
        {"kernel": (3, 2), "in_channels": 2, "out_channels": 4, "raw_sums": False, "width": 4},
        {"kernel": (1, 7), "in_channels": 1, "out_channels": 1, "raw_sums": True, "width": 9},
        {"kernel": (2, 2), "in_channels": 1, "out_channels": 3, "raw_sums": True, "width": 3},
    ]
    jobs = [random_data(random, random_header(random, Chip(2), None, **s), None) for s in shapes]
    jobs.insert(1, Job(np.full((2, 5, 5), MAX_CODE), np.ones((1, 2, 5, 5))))
    words = encode(jobs)
    (folder / "words.hex").write_text("".join(f"{word:03x}\n" for word in words))
    (folder / "feeder.sv").write_text(FEEDER.format(count=len(words)))
    return failed_in_feeder(folder, *flags, *rtl_files(rtl), "feeder.sv")


def failed_engine_assertions(folder, rtl):
    job = random_data(Random(1), Header(2, 2, 1, 2, 2, 3), None)
    pixels = Source(0x300, 2, (Loop(), Loop(), Loop(3, 4)))
    long_runs = Source(0x302, 50, (Loop(), Loop(), Loop(6, 2)))
    descriptors = [
        Descriptor(
            Operation.CONVOLVE, pixels, Place(0x400), job.header, 0x200, shortcut=Place(0x300)
        ),
        Descriptor(Operation.SUM, long_runs, Place(0x400), limits=(0, 100)),
    ]
    data = {0x200: encode_filters(job), 0x300: Random(1).randbytes(0x100)}
    beats = ProgramImage.of(Chip(2), descriptors, data, 0x500).window().view("<u8")
    (folder / "memory.hex").write_text("".join(f"{beat:016x}\n" for beat in beats))
    engine = sorted((rtl / "engine").glob("*.sv"), key=lambda path: "_pkg" not in path.name)
    sizes = f"-Pfeeder.Beats={len(beats)}", "-Pfeeder.Cycles=350"
    feeder = Path(__file__).with_name("engine_feeder.sv")
    return failed_in_feeder(folder, *sizes, *rtl_files(rtl), *engine, feeder)


def failed_in_feeder(folder, *arguments):
    run_tool(["iverilog", "-g2012", "-s", "feeder", *arguments], folder)
    printed = run_tool(["vvp", "-n", "a.out"], folder)
    return set(re.findall(r"ERROR: .*: (\w+) (?:does not hold|has an X or Z)", printed))


def test_none_fails_on_the_rtl_nor_before_its_first_reset(icarus, tmp_path):
    assert failed_assertions(tmp_path, None) == set()
    assert failed_engine_assertions(tmp_path, ROOT / "rtl") == set()


@pytest.mark.parametrize(("module", "old", "new", "names"), first_is_quick(ENGINE_FAULTS))
def test_each_of_the_engines_can_fail(icarus, faulty_rtl, tmp_path, module, old, new, names):
    rtl = faulty_rtl(f"engine/yodann_engine_{module}.sv", (old, new))
    assert failed_engine_assertions(tmp_path, rtl) >= set(names.split())


@pytest.mark.parametrize(("module", "old", "new", "names"), first_is_quick(FAULTS))
def test_each_assertion_can_fail(icarus, faulty_rtl, tmp_path, module, old, new, names):
    rtl = faulty_rtl(f"yodann_{module}.sv", (old, new))
    assert failed_assertions(tmp_path, rtl) >= set(names.split())


@pytest.mark.parametrize("name", ["SYNTHESIS", "YODANN_NO_ASSERTIONS"])
def test_a_define_leaves_them_out(icarus, faulty_rtl, tmp_path, name):
    module, old, new, _ = FAULTS[0]
    rtl = faulty_rtl(f"yodann_{module}.sv", (old, new))
    assert failed_assertions(tmp_path, rtl, f"-D{name}") == set()


@pytest.mark.slow
def test_the_native_runner_leaves_them_out(faulty_rtl):
    rtl = faulty_rtl("yodann_scan.sv", ("!step_i || slot_o < slots_i || slot_o == '0", "1'b0"))
    jobs = random_jobs(1, Chip(2))
    outputs = Runner(Chip(2), rtl_sources(rtl)).simulate(jobs).outputs
    assert all(map(np.array_equal, outputs, map(reference.job_outputs, jobs)))


def test_rtl_without_the_macros_still_runs(tb, icarus, tmp_path):
    """As a copy of an earlier release's folder has none, or a list of files that was kept since."""
    rtl = shutil.copytree(ROOT / "rtl", tmp_path / "rtl")
    (rtl / "yodann_assert_pkg.sv").unlink()
    assert tb("--sim=icarus", "--test=Smoke", "--rtl", rtl, channels=2).returncode == 0


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_a_failure_names_its_line_its_cycle_and_what_followed(tb, faulty_rtl, icarus, simulator):
    rtl = faulty_rtl("yodann_output_interface.sv", ("if (scaling) raw_q", "if (valid_q[0]) raw_q"))
    done = tb("--sim", simulator, "--test=LongStalls", "--rtl", rtl, channels=2)
    found = re.search(
        r"yodann_output_interface.sv:(\d+): ResultWaitsForTheBuffer does not hold "
        r"\(cycle (\d+), at ([\d,]+) ns, in yodann.gen_stream\[\d\].u_output_interface\)\n"
        r"Then: cycle (\d+): .* expected",
        done.stdout,
    )
    assert (done.returncode, bool(found)) == (1, True), done.stdout
    line, cycle, ns, wrong_word = (int(number.replace(",", "")) for number in found.groups())
    lines = (rtl / "yodann_output_interface.sv").read_text().split("\n")
    assert "ResultWaitsForTheBuffer" in "".join(lines[line - 2 : line])
    assert (ns, cycle < wrong_word) == (10 * cycle + 5, True)
