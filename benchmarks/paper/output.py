"""The tables and the plots."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.formulas import HERTZ_AT_1V2
from benchmarks.paper.measure import BATCH, VARIANTS, Figures
from benchmarks.paper.networks import NETWORKS
from yodann.cli.console import Grid
from yodann.system.files import replacing

Rates = dict[int, dict[int, float]]  # NumCh → kernel side → operations a cycle


_SPLIT = ["loading (model)", "computing (model)", "idle (model)"]


def _split(figures: Figures) -> list[int]:
    load, compute = figures["load_cycles"], figures["compute_cycles"]
    return [load, compute, figures["predicted_cycles"] - load - compute]


def _readings(results: dict[str, Figures]) -> Iterator[tuple[str, Figures, Figures]]:
    """For each variant of each network: a title, its figures, and those of the paper's reading."""
    for name, network in results.items():
        yield name, network, network
        for variant in VARIANTS:
            if variant in network:
                yield f"{name}, {variant}", network[variant], network


def network_table(results: dict[str, Figures]) -> Grid:
    rows: list[list[object]] = []
    for title, f, network in _readings(results):
        paper = [f["paper_cycles"], f["model_cycles"]] if f is network else ["", ""]
        rows.append([title, f["cycles"], *_split(f), *paper, f["limit_cycles"]])
    return ["network", "RTL cycles", *_SPLIT, "paper", "its formulas", "limit"], rows


def traffic_table(results: dict[str, Figures]) -> Grid:
    """The words of one frame, and a frame's share of a batch's cycles."""
    counted = all("batch_cycles" in figures for figures in results.values())
    key, source = ("batch_cycles", "RTL") if counted else ("predicted_batch_cycles", "model")
    rows: list[list[object]] = [
        [title, f["words_in"], f["words_out"], round(f[key] / BATCH)]
        for title, f, _ in _readings(results)
    ]
    words = ["words in (model)", "words out (model)"]
    return ["network", *words, f"cycles a frame in a batch of {BATCH} ({source})"], rows


def layer_table(results: dict[str, Figures]) -> Grid:
    """A row for each layer. A variant gets rows only for layers that the paper's reading lacks."""
    rows: list[list[object]] = []
    for title, figures, network in _readings(results):
        for f in figures["layers"]:
            if figures is network or f not in network["layers"]:
                shape = "{kernel}×{kernel}, {inputs}→{outputs}, {size}×{size}".format(**f)
                if f["stride"] > 1:
                    shape += f", stride {f['stride']}"
                formulas = f["model_cycles"] if figures is network else ""
                rows.append(
                    [title, f["name"], shape, f["times"], f["cycles"], *_split(f), formulas]
                )
    return ["network", "layer", "shape", "times", "RTL cycles", *_SPLIT, "formulas"], rows


def rate_table(rates: Rates) -> Grid:
    kernels = next(iter(rates.values()))
    rows: list[list[object]] = [
        [n, *(f"{r:,g}" for r in rate.values())] for n, rate in rates.items()
    ]
    return ["channels", *(f"{k}×{k}" for k in kernels)], rows


def energy_table(results: dict[str, Figures]) -> Grid:
    rows: list[list[object]] = []
    for name, figures in results.items():
        energy = figures["estimated_microjoules"]
        low, high = NETWORKS[name].paper_microjoules
        ((volts, core),) = energy["core"].items()
        rate = f"{HERTZ_AT_1V2 / figures['cycles']:.1f}"
        rows.append([name, round(core), high, low, round(energy["io"]), rate])
    quoted = [
        "the paper's at 1.2 V",
        "at 0.6 V",
        "I/O µJ at its pad power",
        "frames/s at its clock",
    ]
    return ["network", f"core µJ at {volts}", *quoted], rows


def plot_cycles(results: dict[str, Figures], path: Path) -> None:
    figure = Figure(figsize=(8, 1.3 + 0.42 * len(results)), layout="constrained")
    axes, names = figure.subplots(), list(results)
    paper = np.array([figures["paper_cycles"] for figures in results.values()])
    parts = np.array([_split(figures) for figures in results.values()]).T / paper
    start = np.zeros(len(names))
    for label, colour, index in (
        ("computing", "#3274b5", 1),
        ("loading", "#e8a33d", 0),
        ("idle", "#b8bec7", 2),
    ):
        bars = axes.barh(names, parts[index], left=start, label=label, color=colour)
        start += parts[index]
    totals = [f"{f['cycles'] / 1e6:.2f} M" for f in results.values()]
    axes.bar_label(bars, totals, padding=3, bbox={"color": "white", "pad": 0})
    limits = np.array([figures["limit_cycles"] for figures in results.values()]) / paper
    axes.plot(
        limits, names, "D", color="white", markeredgecolor="black", label="all operators busy"
    )
    axes.axvline(1, color="black", linestyle="--", linewidth=1, label="the paper")
    axes.set(
        xlabel="cycles a frame on the RTL, relative to the paper's; the split is the cycle model's",
        xlim=(0, max(1, start.max()) * 1.13),
    )
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)


def plot_rates(rates: Rates, path: Path) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    for index, (channels, rate) in enumerate(rates.items()):
        places = np.array(list(rate)) + (index - 1) * 0.28
        bars = axes.bar(places, list(rate.values()), 0.28, label=f"{channels} channels")
        axes.bar_label(bars, fontsize=7)
        axes.set_xticks(list(rate), [f"{side}×{side}" for side in rate])
    axes.set(xlabel="kernel", ylabel="operations a cycle on the RTL")
    axes.margins(y=0.1)
    axes.legend(frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
