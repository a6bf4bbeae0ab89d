"""`make paper`: every convolution layer of the paper's networks, on the RTL."""

import json
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.paper import measure, output
from benchmarks.paper.networks import NETWORKS
from yodann.chip import Chip
from yodann.cli.console import (
    Parser,
    choose_names,
    markdown_table,
    print_table,
    run_command,
    whole_number,
)
from yodann.system.files import write_text


def _run(arguments: Namespace) -> None:
    names = choose_names("network", arguments.networks, NETWORKS)
    rng = np.random.default_rng(arguments.seed)
    results = {}
    for name in names:
        layers = [measure.measure_row(row, rng) for row in NETWORKS[name].rows]
        results[name] = measure.network_totals(NETWORKS[name], layers)
        print(
            f"{name}: {results[name]['cycles']:,} cycles; every output equals the model's",
            flush=True,
        )
    rates = {
        channels: {
            side: measure.steady_rate(side, Chip(channels), rng) for side in Chip().kernel_sides
        }
        for channels in (8, 16, 32)
    }

    tables = {
        "Cycles by layer": output.layer_table(results),
        "Cycles a frame": output.network_table(results),
        "Operations a cycle in a full block": output.rate_table(rates),
        "Energy a frame, estimated from the paper's power figures": output.energy_table(results),
    }
    for title, table in tables.items():
        print(f"\n{title}")
        print_table(*table)
    folder = arguments.out / "paper"
    write_text(folder / "results.json", json.dumps(results, indent=1))
    sections = (f"## {title}\n\n{markdown_table(*table)}" for title, table in tables.items())
    write_text(folder / "tables.md", "\n".join(sections))
    output.plot_cycles(results, folder / "cycles.png")
    output.plot_rates(rates, folder / "throughput.png")
    print(f"Tables and plots: {folder}")


parser = Parser(prog="make paper", description=__doc__)
parser.add_argument("--networks", default="", help=f"some of {', '.join(NETWORKS)}")
parser.add_argument("--seed", type=whole_number(0), default=1)
parser.add_argument("--out", type=Path, default="build")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
