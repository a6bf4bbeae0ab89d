"""The tables and the plots."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.formulas import CORNERS
from benchmarks.paper.measure import Figures
from benchmarks.paper.networks import NETWORKS
from yodann.system.files import replacing

Table = tuple[list[str], list[list[object]]]
Rates = dict[int, dict[int, float]]  # NumCh → kernel side → operations a cycle


_SPLIT = ["loading (model)", "computing (model)", "idle (model)"]


def _split(figures: Figures) -> list[int]:
    load, compute = figures["load_cycles"], figures["compute_cycles"]
    return [load, compute, figures["predicted_cycles"] - load - compute]


def network_table(results: dict[str, Figures]) -> Table:
    rows: list[list[object]] = []
    for name, f in results.items():
        paper = [f["paper_cycles"], f["model_cycles"]]
        rows.append([name, f["cycles"], *_split(f), *paper, f["limit_cycles"]])
        if real := f.get("real"):
            rows.append(
                [f"{name}, real", real["cycles"], *_split(real), "", "", real["limit_cycles"]]
            )
    return ["network", "RTL cycles", *_SPLIT, "paper", "its formulas", "limit"], rows


def layer_table(results: dict[str, Figures]) -> Table:
    """Of a real network, only the layers that the paper's reading lacks."""
    rows: list[list[object]] = []
    for name, network in results.items():
        real = [f for f in network.get("real", network)["layers"] if f not in network["layers"]]
        for title, layers in ((name, network["layers"]), (f"{name}, real", real)):
            for f in layers:
                shape = "{kernel}×{kernel}, {inputs}→{outputs}, {size}×{size}".format(**f)
                shape += f", stride {f['stride']}" * (f["stride"] > 1)
                formulas = "" if f in real else f["model_cycles"]
                rows.append(
                    [title, f["name"], shape, f["times"], f["cycles"], *_split(f), formulas]
                )
    return ["network", "layer", "shape", "times", "RTL cycles", *_SPLIT, "formulas"], rows


def rate_table(rates: Rates) -> Table:
    kernels = next(iter(rates.values()))
    rows: list[list[object]] = [
        [n, *(f"{r:,g}" for r in rate.values())] for n, rate in rates.items()
    ]
    return ["channels", *(f"{k}×{k}" for k in kernels)], rows


def energy_table(results: dict[str, Figures]) -> Table:
    headings = ["network"]
    for corner in CORNERS:
        headings += [f"frames/s at {corner.volts} V", "core µJ", "the paper's"]
    rows = []
    for name, figures in results.items():
        energy, row = figures["estimated_microjoules"], list[object]([name])
        published = NETWORKS[name].paper_microjoules
        for corner, core, paper in zip(CORNERS, energy["core"].values(), published, strict=True):
            row += [f"{corner.hertz / figures['cycles']:.1f}", round(core), paper]
        rows.append([*row, round(energy["io"])])
    return [*headings, "I/O µJ"], rows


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
    axes.bar_label(bars, [f"{f['cycles'] / 1e6:.2f} M" for f in results.values()], padding=3)
    limits = [figures["limit_cycles"] for figures in results.values()] / paper
    axes.plot(
        limits, names, "D", color="white", markeredgecolor="black", label="all operators busy"
    )
    axes.axvline(1, color="black", linestyle="--", linewidth=1, label="the paper")
    axes.set(
        xlabel="cycles a frame on the RTL, relative to the paper's; the split is the cycle model's",
        xlim=(0, start.max() * 1.13),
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
