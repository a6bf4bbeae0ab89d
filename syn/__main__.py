"""`make synth`: area and timing by configuration, FPGA resources, and a gate-level smoke test."""

import json
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from syn.asic import analyse_timing, check_inferred, standard_cell_flow
from syn.configurations import BASELINE, CHIPS, ENGINE, top_unit
from syn.fpga import fpga_resources
from syn.gate_level import simulate_netlist
from syn.liberty import Library
from syn.options import read_cells
from syn.plot import plot_areas
from syn.sram import QUOTED, Outline
from syn.units import MACRO, Unit, synthesise
from yodann.chip import Chip
from yodann.cli.console import Grid, Parser, choose_names, print_tables, run_command
from yodann.native.sources import rtl_sources
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import ToolError, cores, find_program
from yodann_tb.flow.cli.options import add_options

# The configuration `baseline`: two of that chip's units, and how many of each.
_BASELINE_UNITS = {
    Unit("yodann_baseline_sop"): 8,
    Unit("yodann_baseline_filter_bank", (("NumCh", 8), ("LatchMem", 1))): 1,
}

# Key in the results → whether wires count, and what the report's name has.
_PATHS = {"critical_path_ns": (True, ""), "no_wires_path_ns": (False, ".no-wires")}
_FILES = ("results.json", "fpga.json", "tables.md", "area.png", "*.timing.txt")


def _measure(name: str, library: Library, sram: Outline, folder: Path) -> dict[str, Any]:
    chip = CHIPS.get(name)
    parts = _BASELINE_UNITS if name == "baseline" else {top_unit(name): 1}
    units: dict[str, float] = {}
    netlists = []
    for unit, count in parts.items():
        netlist = synthesise(unit, rtl_sources(), standard_cell_flow(library))
        check_inferred(netlist)
        for row, cells in netlist.cells_by_row().items():
            units[row] = round(library.kge(cells, {MACRO: sram.area}) * count, 1)
        netlists.append(netlist)
    figures = {
        "total_kge": round(sum(units.values()), 1),
        "units": units,
        "wire_load": library.wire_load or None,
        "dont_use_cells": library.dont_use_exceptions,
    }
    for key, (wires, suffix) in _PATHS.items():
        timings = [analyse_timing(netlist, library, sram, wires=wires) for netlist in netlists]
        slowest = max(timings, key=lambda timing: timing.period_ns)
        write_text(folder / f"{name}{suffix}.timing.txt", slowest.report)
        figures[key] = slowest.period_ns
    if name == BASELINE:
        figures["sram"] = sram.source
        print(f"{name}: the SRAM's area and delay are {sram.source}")
    if chip and name == "small":
        result = simulate_netlist(netlist, chip, library, folder / "gate-level")
        if result.status != "passed":
            raise ToolError(f"the netlist fails the smoke test: {result.message}")
        print(f"small: the netlist passes {result.test}, {result.tally.words} words compared")
    print(
        f"{name}: {figures['total_kge']:,} kGE; {figures['critical_path_ns']} ns with wire load "
        f"{library.wire_load or 'none'}, {figures['no_wires_path_ns']} ns with no wires",
        flush=True,
    )
    return figures


def _run(arguments: Namespace) -> None:
    with fresh_results(arguments.out / "synth", *_FILES) as folder:
        _measure_all(arguments, folder)


def _measure_all(arguments: Namespace, folder: Path) -> None:
    names = choose_names("configuration", arguments.configs, [*CHIPS, ENGINE, "baseline", "fpga"])
    tables: dict[str, Grid] = {}
    documents: dict[str, object] = {}
    if cell_names := [name for name in names if name != "fpga"]:
        library, macro = read_cells(arguments, names)
        sram = macro or QUOTED
        find_program("sta")
        if "small" in names:
            find_program("iverilog")
        with ThreadPoolExecutor(cores()) as pool:
            measured = pool.map(lambda name: _measure(name, library, sram, folder), cell_names)
            results = dict(zip(cell_names, measured, strict=True))
        documents["results.json"] = results
        plot_areas(
            {name: figures["units"] for name, figures in results.items()}, folder / "area.png"
        )
        rows = list(dict.fromkeys(row for figures in results.values() for row in figures["units"]))
        table = [[row, *(f["units"].get(row, "") for f in results.values())] for row in rows]
        table += [[key, *(f[key] for f in results.values())] for key in ("total_kge", *_PATHS)]
        tables["Area and timing"] = ["kGE", *results], table
    elif arguments.liberty or arguments.sram:
        print("LIBERTY and SRAM are not read: the fpga configuration uses no cell library.")
    if "fpga" in names:
        resources = fpga_resources(Chip(), rtl_sources())
        documents["fpga.json"] = resources
        tables["FPGA"] = ["Xilinx 7-series", *resources], [["32 channels", *resources.values()]]
    write_text(folder / "tables.md", print_tables(tables))
    for file, document in documents.items():  # last, so that a run that failed leaves none
        write_text(folder / file, json.dumps(document, indent=1))
    print(f"Tables, plot and critical paths: {folder}")


parser = Parser(prog="make synth", description=__doc__)
add_options(parser, "synth")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
