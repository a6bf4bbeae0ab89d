"""`make power`: energy by configuration, workload and unit, from the netlists' switching."""

import argparse
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from syn.configurations import BASELINE, CHIPS
from syn.liberty import read_library
from syn.power import output
from syn.power.measure import Conditions, Figures, measure
from syn.power.workloads import CNV_FILES
from syn.sram import read_sram
from yodann.cli.console import Parser, choose_names, markdown_table, print_table, run_command
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import cores

_FILES = ("results.json", "tables.md", "energy.png", "*/*.saif.gz", "*/netlist.v")
_MOST_AT_ONCE = 2  # each takes up to a gigabyte


def _period(text: str) -> float:
    try:
        if 1 <= float(text) <= 60:  # the simulator's delays have 16 bits of picoseconds
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of nanoseconds from 1 to 60")


def _data_folder() -> Path | None:
    if not (name := os.environ.get("YODANN_DATA")):
        print(f"No CNV workloads: set YODANN_DATA to a folder with {CNV_FILES[0]}")
        return None
    for file in CNV_FILES:
        if not Path(name, file).is_file():
            raise ValueError(f"YODANN_DATA is {name}, which has no {file}")
    return Path(name)


def _conditions(arguments: argparse.Namespace, names: list[str]) -> Conditions:
    if not arguments.liberty:
        raise ValueError("name a cell library: LIBERTY=path/to/cells.lib (see docs/energy.md)")
    if BASELINE in names and not arguments.sram:
        raise ValueError(f"{BASELINE} needs SRAM=path/to/macro.lib; or leave it out of CONFIGS")
    sram = read_sram(arguments.sram.expanduser()) if arguments.sram else None
    if sram and BASELINE not in names:
        print(f"SRAM is not used: only {BASELINE} has one.")
    library = read_library(arguments.liberty.expanduser())
    if arguments.wires and not library.wire_load:
        raise ValueError(f"WIRES=1 needs a default_wire_load, and {library.path} has none")
    return Conditions(library, sram, arguments.period, arguments.wires, _data_folder())


def _run(arguments: argparse.Namespace) -> None:
    with fresh_results(arguments.out / "power", *_FILES) as folder:
        names = choose_names("configuration", arguments.configs, CHIPS)
        conditions = _conditions(arguments, names)

        def one(name: str) -> tuple[dict[str, Figures], float]:
            workloads, kge = measure(name, conditions, folder / name)
            pj = workloads["7x7"]["pj_per_cycle"]
            print(f"{name}: {pj:,.0f} pJ a cycle at 7×7; all outputs equal the model's", flush=True)
            return workloads, kge

        with ThreadPoolExecutor(min(cores(), _MOST_AT_ONCE)) as pool:
            measured = dict(zip(names, pool.map(one, names), strict=True))
        results = {name: workloads for name, (workloads, _) in measured.items()}
        tables = output.tables(results, {name: kge for name, (_, kge) in measured.items()})
        for title, table in tables.items():
            print(f"\n{title}")
            print_table(*table)
        notes = "\n".join(output.notes(conditions, results))
        sections = (f"## {title}\n\n{markdown_table(*table)}" for title, table in tables.items())
        write_text(folder / "tables.md", "\n".join([*sections, notes, ""]))
        output.plot(results, folder / "energy.png")
        write_text(folder / "results.json", json.dumps(results, indent=1))
        print(f"\n{notes}\nTables, plot, netlists and SAIF: {folder}")


parser = Parser(prog="make power", description=__doc__)
parser.add_argument("--liberty", type=Path, help="a standard-cell library")
parser.add_argument("--sram", type=Path, help="the baseline's SRAM macro, as a Liberty file")
parser.add_argument("--configs", default="", help="default: all")
parser.add_argument("--period", type=_period, default=10, help="of the clock, in ns (default: 10)")
parser.add_argument("--wires", action="store_true", help="add the library's default wire load")
parser.add_argument("--out", type=Path, default="build")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
