"""Bars that are split by unit."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from yodann.system.files import replacing

# kGE. The paper gives four units and the total.
PAPER = {"image memory": 480, "filter bank": 333, "SoP units": 215, "image bank": 123}
PAPER_TOTAL = 1330


def plot_areas(areas: dict[str, dict[str, float]], path: Path) -> None:
    paper: dict[str, float] = {**PAPER, "rest": PAPER_TOTAL - sum(PAPER.values())}
    plot_by_unit({"the paper": paper, **areas}, PAPER, "kGE", path)


def plot_by_unit(
    bars: dict[str, dict[str, float]],
    named: Collection[str],
    axis: str,
    path: Path,
    digits: int = 0,
) -> None:
    """The units that are not named are shown together."""
    figure = Figure(figsize=(8, 1.3 + 0.4 * len(bars)), layout="constrained")
    axes, start = figure.subplots(), np.zeros(len(bars))
    for unit in [*named, "rest"]:
        widths = [
            sum(
                amount
                for name, amount in units.items()
                if name == unit or (unit == "rest" and name not in named)
            )
            for units in bars.values()
        ]
        drawn = axes.barh(list(bars), widths, left=start, label=unit)
        start += widths
    axes.bar_label(drawn, [f"{total:,.{digits}f}" for total in start], padding=3)
    axes.set(xlabel=axis, xlim=(0, start.max() * 1.1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=len(named) + 1, frameon=False, columnspacing=1)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
