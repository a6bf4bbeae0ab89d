"""`make power` on the smallest chip, and the parts of it that only the baseline uses."""

import gzip
import itertools
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from support import ROOT
from syn.asic import standard_cell_flow
from syn.configurations import BASELINE, CHIPS, top_unit
from syn.power import output
from syn.power.circuit import flatten
from syn.power.driver import Macro, NetlistDriver
from syn.power.saif import SaifWriter
from syn.power.simulator import Simulator
from syn.power.workloads import runs
from syn.sram import QUOTED, Sram
from syn.units import Unit, synthesise
from yodann import Job, reference
from yodann.cycles import job_cycles
from yodann.native.sources import rtl_sources
from yodann.stream import baseline
from yodann.system.tools import ToolError, run_tool, write_tree

STORED = json.loads((ROOT / "tests" / "stored" / "power.json").read_text())


def power(*arguments):
    command = [sys.executable, "-m", "syn.power", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def simulator_of(unit, library):
    netlist = synthesise(unit, rtl_sources(), standard_cell_flow(library))
    return Simulator(flatten(netlist, library), library)


@pytest.mark.slow
def test_the_smallest_chip(liberty, tmp_path):
    done = power("--liberty", liberty, "--configs", "small", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "power" / "results.json").read_text())["small"]
    operations = {name: figures["operations_per_cycle"] for name, figures in results.items()}
    assert operations == {"7x7": 196, "5x5": 200, "3x3": 72, "load": 0, "idle": 0} | {
        "cnv-1": 72,
        "cnv-2": 72,
    }
    for name, figures in results.items():
        kinds = [sum(figures[kind].values()) for kind in ("switching", "internal", "leakage")]
        assert min(kinds) > 0
        assert sum(kinds) == pytest.approx(figures["pj_per_cycle"], abs=0.05)
        # If this fails, the RTL or the mapping has changed: see docs/reference/synthesis.md.
        assert figures["units"] == pytest.approx(STORED["small"][name]["units"], rel=0.03, abs=0.2)
    summary = json.loads((tmp_path / "power" / "power.json").read_text())
    assert output.tables(summary, {}) == output.tables({"small": results}, {})
    saif = gzip.decompress((tmp_path / "power" / "small" / "7x7.saif.gz").read_bytes()).decode()
    cycles = results["7x7"]["cycles"]
    assert f"(clk_i (T0 {5000 * cycles}) (T1 {5000 * cycles}) (TX 0) (TC {2 * cycles}))" in saif
    assert results["7x7"]["dont_use_cells"] == ["sg13g2_lgcp_1"]
    assert "marks sg13g2_lgcp_1 dont_use" in done.stdout


def paths_in(saif):
    """The full name of each net or pin, below the top instance."""
    path = []
    for line in saif.partition("(INSTANCE")[2].splitlines()[1:-2]:
        name = line[1:].split()[:2]
        if not name:
            path.pop()
        elif name[0] in ("INSTANCE", "NET"):
            path.append(name[1:])
        else:
            yield "/".join([*itertools.chain(*path), name[0].replace("\\", "")])


@pytest.mark.parametrize("module", ["yodann_output_interface", "yodann_baseline_image_memory"])
def test_the_saif_has_every_pin_under_the_name_that_opensta_gives_it(
    library, sta, tmp_path, module
):
    """The first has an inner unit and clock gates, and the second macros with buses."""
    simulator = simulator_of(Unit(module), library)
    top = simulator.circuit.top
    SaifWriter(top, library).write(tmp_path / "top.saif.gz", simulator.activity())
    ours = set(paths_in(gzip.decompress((tmp_path / "top.saif.gz").read_bytes()).decode()))
    script = f"""
        read_liberty cells.lib; read_liberty macro.lib; read_verilog top.v; link_design {module}
        foreach cell [get_cells -hierarchical *] {{
          if {{[$cell is_leaf]}} {{
            foreach pin [get_pins -of_objects $cell] {{
              if {{[get_property $pin direction] ne "internal"}} {{
                puts "pin [get_full_name $pin]"
              }}
            }}
          }}
        }}
    """
    files = {"cells.lib": library.text, "macro.lib": QUOTED.liberty(1), "pins.tcl": script}
    files["top.v"] = library.clock_gate_verilog + top.netlist.full_verilog()
    write_tree(tmp_path, files)
    printed = run_tool(["sta", "-no_init", "-no_splash", "-exit", "pins.tcl"], tmp_path)
    theirs = set(re.findall(r"^pin (.*)", printed, re.M))
    assert len(theirs) > 1000, printed[:1000]
    assert theirs - ours == set()


@pytest.mark.slow
def test_every_output_word_is_checked(library):
    *_, run = runs(CHIPS["small"])
    driver = NetlistDriver(simulator_of(top_unit("small"), library), 10_000)
    whole, _ = driver.run(run)
    assert whole.cycles == job_cycles(run.header) + 1
    first, second = run.expected
    wrong = second.copy()
    wrong[-1] ^= 1
    for expected, message in (
        (np.append(second, 0), "gives only"),
        (wrong, f"word {len(second) - 1} of stream 1"),
    ):
        with pytest.raises(ToolError, match=message):
            driver.run(replace(run, expected=(first, expected)))


@pytest.mark.slow
def test_a_clock_that_is_too_fast_gives_no_figure(library):
    *_, run = runs(CHIPS["small"])
    with pytest.raises(ToolError, match="longer than 2 ns, give a longer PERIOD"):
        NetlistDriver(simulator_of(top_unit("small"), library), 2000).run(run)


def test_the_sram_is_priced_by_its_accesses(library):
    simulator = simulator_of(Unit("yodann_baseline_image_memory"), library)
    port = simulator.circuit.port
    sram = Sram("", area=1, access_ns=4, read_pj=1e3, write_pj=1e4, leakage_mw=1e4 / 6)
    macros = [Macro(simulator, ports, sram) for _, ports in simulator.circuit.macros]
    start = simulator.activity()
    writing = {"write_i": 1, "write_slot_i": 1, "waddr_i": 9, "wdata_i": 77}
    for inputs in (writing, {"write_i": 0, "read_i": 1, "read_columns_i": 0b110, "raddr_i": 9}):
        for pin, value in {**inputs, "clk_i": 0}.items():
            simulator.drive(port(pin), value)
        simulator.run(5000)
        for macro in macros:
            macro.clock()
        simulator.drive(port("clk_i"), 1)
        simulator.run(3900)
        assert simulator.read(port("row_o")) == 0
        simulator.run(1100)
    assert simulator.read(port("row_o")) == 77 << 12
    totals = {kind: pj.sum() for kind, pj in simulator.energy(simulator.activity() - start).items()}
    assert (totals["internal"], totals["leakage"]) == pytest.approx((12_000, 200_000), abs=10)


def test_the_baseline_with_weights_of_one_is_the_binary_chip():
    random = np.random.default_rng(0)
    pixels, signs = random.integers(-2048, 2048, (8, 9, 8)), random.choice([-1, 1], (5, 8, 7, 7))
    job = Job(pixels, signs, padding=((1, 2), (3, 0)))
    twin = baseline.with_weights(job, 512 * signs)
    assert np.array_equal(baseline.sums(twin), reference.job_sums(job))
    words = baseline.encode(twin)
    assert words[0] == 0x100
    assert words[7:13].tolist() == [*512 * signs[:, 0, 0, 0] % 4096, 512 * signs[0, 0, 1, 0] % 4096]


def test_the_docs_show_the_stored_figures():
    page = (ROOT / "docs" / "results" / "energy.md").read_text()
    for title, (_, rows) in output.tables(STORED, dict.fromkeys(STORED, 1)).items():
        for row in rows:
            if "area" not in row[0]:
                assert "| " + " | ".join(row) + " |" in page, title


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], f"{BASELINE} needs SRAM="),
        (["--configs", "baseline"], "no configuration named 'baseline'"),
        (["--period", "nan"], "not a number of nanoseconds"),
    ],
)
def test_bad_options_are_named(tmp_path, arguments, message):
    done = power("--liberty", "cells.lib", "--out", tmp_path, *arguments)
    assert done.returncode
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
