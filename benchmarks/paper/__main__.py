"""`make paper`: every convolution layer of the paper's networks, on the RTL."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.paper import measure, on_engine, output
from benchmarks.paper.networks import NETWORKS
from benchmarks.paper.prices import read_prices
from yodann.chip import Chip
from yodann.cli.console import Parser, choose_names, print_tables, run_command
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import add_options


def _run(arguments: Namespace) -> None:
    with fresh_results(
        arguments.out / "paper", "results.json", "tables.md", "cycles.png", "throughput.png"
    ) as folder:
        if arguments.engine:
            _measure_on_engine(arguments, folder)
        else:
            _measure(arguments, folder)


def _measure_on_engine(arguments: Namespace, folder: Path) -> None:
    if arguments.batch or arguments.power:
        raise ValueError(
            "ENGINE=1 takes neither BATCH nor POWER: it runs one input, for its cycles"
        )
    chip, results = Chip(dense=bool(arguments.dense)), {}
    for name in choose_names("network", arguments.networks, NETWORKS):
        results[name] = on_engine.measure_network(name, np.random.default_rng(arguments.seed), chip)
        print(f"{name}: {results[name]['cycles']:,} cycles; outputs equal the model's", flush=True)
    tables = {f"Cycles a frame on the engine ({chip})": on_engine.table(results)}
    write_text(folder / "tables.md", print_tables(tables))
    write_text(folder / "results.json", json.dumps(results, indent=1))
    print(f"Table: {folder}")


def _measure(arguments: Namespace, folder: Path) -> None:
    names = choose_names("network", arguments.networks, NETWORKS)
    rng = np.random.default_rng(arguments.seed)
    chip, results = Chip(dense=bool(arguments.dense)), {}
    prices = read_prices(arguments.power, chip) if arguments.power else None
    for name in names:
        results[name] = measure.measure_network(NETWORKS[name], rng, chip, arguments.batch, prices)
        print(
            f"{name}: {results[name]['cycles']:,} cycles; outputs and cycles equal the models'",
            flush=True,
        )
    rates = {
        channels: {
            side: measure.steady_rate(side, replace(chip, channels=channels), rng)
            for side in chip.kernel_sides
        }
        for channels in (8, 16, 32)
    }

    tables = {
        "Cycles by layer": output.layer_table(results),
        "Cycles a frame": output.network_table(results),
        "Words on the pins, and batches": output.traffic_table(results),
        "Operations a cycle in a full block": output.rate_table(rates),
        "Energy a frame, estimated from the netlist's measured workloads": output.energy_table(
            results
        ),
    }
    titled = {f"{title} ({chip})": table for title, table in tables.items()}
    write_text(folder / "tables.md", print_tables(titled))
    output.plot_cycles(results, folder / "cycles.png")
    output.plot_rates(rates, folder / "throughput.png")
    write_text(folder / "results.json", json.dumps(results, indent=1))
    print(f"Tables and plots: {folder}")


parser = Parser(prog="make paper", description=__doc__)
add_options(parser, "paper")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
