"""`make power`: energy by configuration, workload and unit, from the netlists' switching."""

import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor

from syn.configurations import BASELINE, CHIPS
from syn.options import read_cells
from syn.power import output
from syn.power.measure import Conditions, Figures, measure
from syn.power.workloads import CNV_FILES
from yodann.cli.console import Parser, choose_names, print_tables, run_command
from yodann.system.files import outside_data, write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import cores
from yodann_tb.flow.cli.options import add_options

_FILES = ("results.json", "power.json", "tables.md", "energy.png", "*/*.saif.gz", "*/netlist.v")
_MOST_AT_ONCE = 2  # each takes up to a gigabyte


def _conditions(arguments: argparse.Namespace, names: list[str]) -> Conditions:
    if arguments.liberty and BASELINE in names and not arguments.sram:
        raise ValueError(f"{BASELINE} needs SRAM=path/to/macro.lib; or leave it out of CONFIGS")
    library, sram = read_cells(arguments, names)
    if arguments.wires and not library.wire_load:
        raise ValueError(f"WIRES=1 needs a default_wire_load, and {library.path} has none")
    if not (data := outside_data(CNV_FILES)):
        print(f"No CNV workloads: set YODANN_DATA to a folder with {CNV_FILES[0]}")
    return Conditions(library, sram, arguments.period, arguments.wires, data)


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
        notes = "\n".join(output.notes(conditions, results))
        write_text(folder / "tables.md", f"{print_tables(tables)}\n{notes}\n")
        output.plot(results, folder / "energy.png")
        write_text(folder / "power.json", output.summary(results))
        write_text(folder / "results.json", json.dumps(results, indent=1))
        print(f"\n{notes}\nTables, plot, netlists and SAIF: {folder}")


parser = Parser(prog="make power", description=__doc__)
add_options(parser, "power")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
