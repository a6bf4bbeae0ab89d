import json
from dataclasses import replace

import pytest

from syn.asic import analyse_timing, check_inferred, standard_cell_flow
from syn.liberty import read_library
from syn.sram import QUOTED, read_sram
from syn.units import Unit, run_yosys, synthesise
from yodann.native.sources import rtl_sources
from yodann.system.tools import ToolError, write_tree


def test_the_librarys_facts_however_it_is_saved(liberty, tmp_path):
    text = liberty.read_text()
    (tmp_path / "windows.lib").write_text(text, "utf-16", newline="\r\n")
    library = read_library(tmp_path / "windows.lib")
    assert (library.areas[library.nand], library.areas[library.clock_gate]) == (7.2576, 27.216)
    assert library.kge({library.nand: 1000}) == pytest.approx(1)
    (tmp_path / "cut.lib").write_text(text[: len(text) // 2])
    with pytest.raises(ValueError, match="not a whole Liberty file"):
        read_library(tmp_path / "cut.lib")


def with_dont_use(liberty, folder, cells, value="true"):
    text = liberty.read_text()
    for cell in cells:
        head, body = text.split(f"cell ({cell}) {{")
        own, next_cell, rest = body.partition("  cell (")
        own = f"dont_use : {value};" + own.replace("dont_use : true;", "")
        text = f"{head}cell ({cell}) {{ {own}{next_cell}{rest}"
    (folder / "marked.lib").write_text(text)
    return read_library(folder / "marked.lib")


@pytest.mark.slow
def test_no_cell_that_is_marked_dont_use_is_placed(liberty, library, tmp_path):
    """Those that ABC chooses, a flip-flop, and the buffer that the flow itself places."""

    def cells_with(library):
        unit = Unit("yodann_filter_bank", (("NumCh", 4),))
        netlist = synthesise(unit, rtl_sources(), standard_cell_flow(library))
        return set().union(*netlist.cells_by_row().values())

    usual = {"sg13g2_nand2_1", "sg13g2_inv_1", "sg13g2_dfrbpq_1", library.buffer.cell}
    assert cells_with(library) >= usual
    marked = with_dont_use(liberty, tmp_path, usual)
    assert cells_with(marked) & marked.dont_use == set()


@pytest.mark.slow
def test_a_marked_clock_gate_is_taken_only_if_there_is_no_other(liberty, library, tmp_path):
    assert library.dont_use_exceptions == [library.clock_gate] == ["sg13g2_lgcp_1"]
    other = with_dont_use(liberty, tmp_path, ["sg13g2_slgcp_1"], "false")
    assert (other.clock_gate, other.dont_use_exceptions) == ("sg13g2_slgcp_1", [])
    with pytest.raises(ValueError, match="marks every two-input NAND dont_use"):
        with_dont_use(liberty, tmp_path, ["sg13g2_nand2_1", "sg13g2_nand2_2"])


@pytest.fixture
def sop(library, sta):
    return synthesise(Unit("yodann_sop"), rtl_sources(), standard_cell_flow(library)), library


@pytest.mark.slow
def test_a_sop_is_no_larger_or_slower_than_a_plain_one(sop):
    netlist, library = sop
    check_inferred(netlist)
    assert 5 < library.kge(netlist.cells) < 7
    assert 4 < analyse_timing(netlist, library).period_ns < 6


@pytest.mark.slow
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
    module = json.loads(json.dumps(netlist.module).replace(f'"{library.nand}"', '"absent"'))
    with pytest.raises(ToolError, match="absent"):
        analyse_timing(replace(netlist, module=module), library)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" + Width'", " * Width'", "infers a multiplier"),
        ("always_ff @(posedge clk_i) begin", "always_latch begin", "infers a latch"),
    ],
)
def test_a_stray_multiplier_or_latch_is_refused(library, faulty_rtl, old, new, message):
    sources = rtl_sources(faulty_rtl("yodann_channel_summer.sv", (old, new)))
    flow = standard_cell_flow(library)
    with pytest.raises(ValueError, match=message):
        check_inferred(synthesise(Unit("yodann_channel_summer"), sources, flow))


@pytest.mark.parametrize(
    "total",
    [
        "a + b + c + 9'd37",
        "9'($signed(a)) - 9'($signed(b)) - 9'(c) - 9'd5",
        "(32'($signed(a)) << 3) + (32'($signed(b)) << 1) + c + c",
        "$countones(a) - ($countones(b) << 1) + ($countones(c) << 7)",
        "a - a + b + 9'(c[0])",
    ],
)
def test_an_adder_tree_equals_its_sum(library, tmp_path, total):
    source = f"module sum (input [4:0] a, b, c, output [8:0] y); assign y = 9'({total}); endmodule"
    write_tree(tmp_path, {"sum.sv": source, **standard_cell_flow(library).files})
    commands = [
        "read_slang sum.sv; synth -run :fine; copy sum trees",
        "select -assert-any trees/t:$macc_v2; cd trees; adder_trees; cd",
        "select -assert-none trees/t:$macc_v2",
        "miter -equiv -flatten sum trees both; sat -verify -prove trigger 0 both",
    ]
    assert "SUCCESS" in run_yosys(commands, tmp_path)


def test_the_srams_facts(data, liberty, tmp_path):
    (path,) = (data / "sram").glob("*.lib")
    (tmp_path / "windows.lib").write_text(path.read_text(), "utf-16", newline="\r\n")
    sram = read_sram(tmp_path / "windows.lib")
    assert (sram.read_pj, sram.write_pj) == pytest.approx((26.4863, 32.918))
    assert (sram.area, sram.access_ns) == pytest.approx((QUOTED.area, QUOTED.access_ns), rel=1e-3)
    for old, new, message in (
        ("address_width : 10", "address_width : 9", "is 512 × 16 bits"),
        ("_REN", "_OE", "energies of a read and of a write"),
    ):
        (tmp_path / "other.lib").write_text(path.read_text().replace(old, new))
        with pytest.raises(ValueError, match=message):
            read_sram(tmp_path / "other.lib")
    with pytest.raises(ValueError, match="has 0 memory cells"):
        read_sram(liberty)


def test_timing_has_the_srams_delay(library, sta):
    unit = Unit("yodann_baseline_image_memory")
    netlist = synthesise(unit, rtl_sources(), standard_cell_flow(library))
    assert 20 < analyse_timing(netlist, library, replace(QUOTED, access_ns=20)).period_ns < 21
