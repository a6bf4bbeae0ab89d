"""The area of each configuration, by unit."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from yodann.system.files import replacing

# kGE. The paper gives four units and the total.
PAPER = {"image memory": 480, "filter bank": 333, "SoP units": 215, "image bank": 123}
PAPER_TOTAL = 1330


def plot_areas(areas: dict[str, dict[str, float]], path: Path) -> None:
    areas = {"the paper": {**PAPER, "rest": PAPER_TOTAL - sum(PAPER.values())}, **areas}
    figure = Figure(figsize=(8, 1.3 + 0.4 * len(areas)), layout="constrained")
    axes, start = figure.subplots(), np.zeros(len(areas))
    for unit in [*PAPER, "rest"]:
        widths = [
            sum(
                kge
                for name, kge in units.items()
                if name == unit or (unit == "rest" and name not in PAPER)
            )
            for units in areas.values()
        ]
        bars = axes.barh(list(areas), widths, left=start, label=unit)
        start += widths
    axes.bar_label(bars, [f"{total:,.0f}" for total in start], padding=3)
    axes.set(xlabel="kGE", xlim=(0, start.max() * 1.1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
