"""`make bench`: simulation speed, as ratios measured in one run. It needs Linux."""

import json
import statistics
import sys
from argparse import Namespace
from pathlib import Path

from benchmarks.speed import ratios, turnaround
from yodann.cli.console import Parser, print_table, run_command
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import add_options


def _run(arguments: Namespace) -> None:
    with fresh_results(arguments.out / "bench", "results.json") as folder:
        _measure(arguments.repeats, folder)


def _measure(repeats: int, folder: Path) -> None:
    samples: dict[str, list[float]] = {}
    for repeat in range(repeats):
        print(f"Repeat {repeat + 1} of {repeats}", flush=True)
        with turnaround.using_cores(1):
            figures = ratios.measure_once(folder)
        figures |= turnaround.edit_to_result() | turnaround.two_cores_vs_one()
        figures |= turnaround.share_outside_the_model() | turnaround.ten_times_the_layer()
        for name, value in figures.items():
            samples.setdefault(name, []).append(value)

    medians = {name: statistics.median(values) for name, values in samples.items()}
    write_text(folder / "results.json", json.dumps(medians | {"samples": samples}, indent=1))
    rows = []
    for name, values in samples.items():
        shown = [_rounded(value) for value in (medians[name], min(values), max(values))]
        rows.append([name, *shown, _verdict(name, medians[name])])
    print_table(["figure", "median", "least", "most", "target"], rows)


def _rounded(value: float) -> str:
    if value > 100:
        return f"{value:,.0f}"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


def _verdict(name: str, median: float) -> str:
    """The figure's target and whether it is met, or "" if it has none."""
    target = ratios.TARGETS.get(name)
    if target is None:
        return ""
    return f"{target:g}: {'met' if median >= target else 'MISSED'}"


parser = Parser(prog="make bench", description=__doc__)
add_options(parser, "bench")
parser.set_defaults(command=_run)
sys.exit(run_command(parser, None))
