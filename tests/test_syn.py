import shutil
from dataclasses import replace

import pytest

from syn.asic import analyse_timing, check_inferred, standard_cell_flow
from syn.liberty import read_library
from syn.units import Unit, synthesise
from yodann.native.sources import rtl_sources
from yodann.system.tools import ToolError


@pytest.fixture
def liberty(data):
    (path,) = (data / "liberty").glob("*.lib")
    return path


def test_the_librarys_facts_however_it_is_saved(liberty, tmp_path):
    text = liberty.read_text()
    (tmp_path / "windows.lib").write_text(text, "utf-16", newline="\r\n")
    library = read_library(tmp_path / "windows.lib")
    assert (library.areas[library.nand], library.clock_gate_area) == (7.2576, 27.216)
    assert library.kge({library.nand: 1000}) == pytest.approx(1)
    (tmp_path / "cut.lib").write_text(text[: len(text) // 2])
    with pytest.raises(ValueError, match="not a whole Liberty file"):
        read_library(tmp_path / "cut.lib")


@pytest.fixture
def sop(liberty):
    if not shutil.which("sta"):
        pytest.skip("OpenSTA is not installed")
    library = read_library(liberty)
    return synthesise(Unit("yodann_sop"), rtl_sources(), standard_cell_flow(library)), library


def test_a_sop_is_no_larger_or_slower_than_a_plain_one(sop):
    netlist, library = sop
    check_inferred(netlist)
    assert 5 < library.kge(netlist.cells) < 7.5
    assert 4 < analyse_timing(netlist, library).period_ns < 8.5


def test_the_wire_load_is_the_one_asked_for(sop):
    netlist, library = sop
    assert library.wire_load == "1k"
    bare = analyse_timing(netlist, library, wires=False).period_ns
    zero = analyse_timing(netlist, replace(library, wire_load="Zero")).period_ns
    assert bare == pytest.approx(zero, abs=0.02)
    assert bare < 0.9 * analyse_timing(netlist, library).period_ns
    with pytest.raises(ToolError, match="absent"):
        analyse_timing(netlist, replace(library, wire_load="absent"))


def test_timing_leaves_out_no_cell(sop):
    netlist, library = sop
    verilog = netlist.verilog.replace(f" {library.nand} ", " absent ")
    with pytest.raises(ToolError, match="absent"):
        analyse_timing(replace(netlist, verilog=verilog), library)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" + SumWidth'", " * SumWidth'", "infers a multiplier"),
        ("always_ff @(posedge clk_i)", "always_latch", "infers a latch"),
    ],
)
def test_a_stray_multiplier_or_latch_is_refused(liberty, faulty_rtl, old, new, message):
    sources = rtl_sources(faulty_rtl("yodann_channel_summer.sv", (old, new)))
    flow = standard_cell_flow(read_library(liberty))
    with pytest.raises(ValueError, match=message):
        check_inferred(synthesise(Unit("yodann_channel_summer"), sources, flow))
