"""The plot of `yodann evaluate`: accuracy against cycles, and what each layer loses alone."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from yodann.cli.console import significant
from yodann.network.evaluate.study import Figures

_LONGEST_NAME = 40
_MOST_INCHES = 60


def plot_accuracy(figures: Figures) -> bytes:
    """As a PNG file."""
    height = np.clip(1.5 + 0.22 * len(figures["layers"]), 4.2, _MOST_INCHES)
    figure = Figure(figsize=(11, height), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    _plot_rows(left, figures)
    _plot_layers(right, figures["layers"])
    figure.legend(loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name may be in any script
        figure.savefig(file, format="png", dpi=100)
    return file.getvalue()


def _plot_rows(axes: Axes, figures: Figures) -> None:
    even = sorted(
        (r for r in figures["rows"] if "chosen_on" not in r), key=lambda r: r["weight_bits"]
    )
    axes.axhline(figures["float_accuracy"], color="black", linestyle="--", label="float model")
    points = [(row["cycles"], row["accuracy"]) for row in even]
    axes.plot(*zip(*points, strict=True), "o-", label="the same bits in all layers")
    for point in dict.fromkeys(points):
        same = [row for row, other in zip(even, points, strict=True) if other == point]
        bits = ", ".join(str(row["weight_bits"]) for row in same)
        text = f"{bits}-bit\n{significant(same[0]['microjoules'])} µJ"
        axes.annotate(text, point, (6, -6), textcoords="offset points", va="top", fontsize=9)
    for row in (row for row in figures["rows"] if "chosen_on" in row):
        energy = significant(row["microjoules"])
        label = f"chosen bits ({energy} µJ), on {row['inputs']:,} held-out inputs"
        axes.plot(row["cycles"], row["accuracy"], "*", color="C1", markersize=15, label=label)
        label = "float model on those"
        axes.plot(row["cycles"], row["float_accuracy"], "_", color="C3", markersize=22, label=label)
    sources = figures["sources"]
    axes.set(
        title=f"Accuracy on {figures['inputs']:,} inputs, by {sources['accuracy']}",
        xlabel=f"cycles for one input, by {sources['cycles']}; energy is an estimate",
        ylabel="accuracy, %",
        xlim=(0, 1.18 * max(row["cycles"] for row in figures["rows"])),
    )
    axes.margins(y=0.2)
    axes.set_yticks([tick for tick in axes.get_yticks()[1:-1] if 0 <= tick <= 100])
    axes.xaxis.set_major_formatter(EngFormatter())


def _plot_layers(axes: Axes, layers: list[Figures]) -> None:
    losses = np.array([[row["loss"] for row in layer["rows"]] for layer in layers])
    darkest = max(losses.max(), 1)
    axes.imshow(losses, cmap="Reds", vmin=0, vmax=darkest, aspect="auto")
    for (row, column), loss in np.ndenumerate(losses):
        colour = "white" if loss > darkest / 2 else "black"
        axes.text(column, row, f"{loss:.1f}", ha="center", va="center", color=colour, fontsize=8)
    names = [" ".join(layer["name"].split()) for layer in layers]
    names = [f"…{name[-_LONGEST_NAME:]}" if len(name) > _LONGEST_NAME else name for name in names]
    axes.set_yticks(range(len(names)), names, fontsize=8, parse_math=False)
    axes.set_xticks(range(losses.shape[1]), [row["weight_bits"] for row in layers[0]["rows"]])
    axes.set(title="Points lost by one layer alone", xlabel="weight bits")
