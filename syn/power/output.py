"""The tables, the plot, and the figures that the project keeps."""

import json
from collections.abc import Iterator
from pathlib import Path

from syn.configurations import BASELINE, CHIPS
from syn.plot import plot_by_unit
from syn.power.measure import Conditions, Figures
from yodann.cli.console import Grid
from yodann.energy import prices_of

Results = dict[str, dict[str, Figures]]

_KINDS = ("switching", "glitch_switching", "internal", "leakage")
_PLOTTED = ("SoP units", "filter bank", "image bank", "image memory", "channel summers")

# A configuration and a workload, over another pair.
_Q29 = (BASELINE, "7x7"), ("8-channels-7x7-only", "7x7")
_CHANNELS = ("default", "7x7"), ("8-channels", "7x7")
_KERNELS = ("default", "7x7"), ("7x7-only", "7x7")

# A title, what is compared, of which pairs, and the paper's ratio.
_COMPARISONS = (
    ("Q2.9 over binary: core energy", "power", _Q29, 5.1),
    ("… SoP units", "SoP units", _Q29, 4.8),
    ("… filter bank", "filter bank", _Q29, 31),
    ("… image memory", "image memory", _Q29, 3.5),
    ("… core area", "area", _Q29, 0.72 / 0.60),
    ("32 channels over 8: power", "power", _CHANNELS, 3.32),
    ("… efficiency", "efficiency", _CHANNELS, 1.2),
    ("All kernel sizes over 7×7 only: power", "power", _KERNELS, 1.38),
    (
        "3×3 over 7×7: efficiency",
        "efficiency",
        (("default", "3x3"), ("default", "7x7")),
        59.2 / 61.2,
    ),
    ("… on the dense chip", "efficiency", (("dense", "3x3"), ("dense", "7x7")), None),
    (
        "Dense over default: efficiency at 3×3",
        "efficiency",
        (("dense", "3x3"), ("default", "3x3")),
        None,
    ),
    ("… at 7×7", "efficiency", (("dense", "7x7"), ("default", "7x7")), None),
)


def _pj_an_operation(figures: Figures) -> float:
    return float(figures["pj_per_cycle"] / figures["operations_per_cycle"])


def _comparisons(results: Results, areas: dict[str, float]) -> Grid:
    def value(what: str, name: str, workload: str) -> float:
        figures = results[name][workload]
        whole = {"power": figures["pj_per_cycle"], "efficiency": 1 / _pj_an_operation(figures)}
        return float((figures["units"] | whole | {"area": areas[name]})[what])

    rows: list[list[object]] = [
        [title, f"{value(what, *a) / value(what, *b):.2f}×", f"{paper:.3g}×" if paper else ""]
        for title, what, (a, b), paper in _COMPARISONS
        if a[0] in results and b[0] in results
    ]
    return ["ratio", "here", "the paper"], rows


def _prices(results: Results) -> Grid:
    """Of the chips that take every kernel, as `yodann.energy` has them."""
    rows: list[list[object]] = []
    for name in results:
        if CHIPS[name].multi_kernel:
            prices = prices_of(results[name], CHIPS[name])
            by_side = (", ".join(f"{pj:g}" for pj in each) for each in prices.by_side.values())
            rows.append([name, f"{prices.cycle:g}", f"{prices.load_word:g}", *by_side])
    return ["configuration", "a cycle", "a word loaded", "3×3", "5×5", "7×7"], rows


def tables(results: Results, areas: dict[str, float]) -> dict[str, Grid]:
    """By title. `areas` are in kGE."""
    workloads = list(dict.fromkeys(name for each in results.values() for name in each))
    at_7x7 = [each["7x7"] for each in results.values()]
    by_unit: list[list[object]] = [
        [unit, *(f"{figures['units'][unit]:,.1f}" for figures in at_7x7)]
        for unit in sorted(at_7x7[0]["units"], key=lambda unit: -at_7x7[0]["units"][unit])
    ]
    for kind in _KINDS:
        totals = (f"{sum(figures[kind].values()):,.1f}" for figures in at_7x7)
        by_unit.append([f"all units: {kind.replace('_', ' ')}", *totals])
    a_cycle: list[list[object]] = [
        [name, *(f"{each[w]['pj_per_cycle']:,.0f}" if w in each else "" for w in workloads)]
        for name, each in results.items()
    ]
    computing = [workload for workload in workloads if workload not in ("load", "idle")]
    an_operation: list[list[object]] = [
        [name, *(f"{_pj_an_operation(each[w]):.2f}" if w in each else "" for w in computing)]
        for name, each in results.items()
    ]
    by_title = {
        "pJ a cycle at 7×7": (["unit", *results], by_unit),
        "pJ a cycle": (["configuration", *workloads], a_cycle),
        "pJ an operation": (["configuration", *computing], an_operation),
        "Beside the paper": _comparisons(results, areas),
        "Prices in pJ": _prices(results),
    }
    return {title: table for title, table in by_title.items() if table[1]}


def summary(results: Results) -> str:
    """JSON with what the tables and the prices are made from, and a line for each workload."""

    def line(workload: str, figures: Figures) -> str:
        kept = {key: figures[key] for key in ("pj_per_cycle", "operations_per_cycle", "units")}
        if workload == "7x7":
            kept |= {kind: {"all": round(sum(figures[kind].values()), 3)} for kind in _KINDS}
        if workload == "idle":
            kept["volts"] = figures["volts"]
        elif workload != "load":
            header = {field: value for field, value in figures["job"]["header"].items() if value}
            kept["job"] = {"header": header, "pj": figures["job"]["pj"]}
        return f' "{workload}": {json.dumps(kept)}'

    parts = (
        f'"{name}": {{\n' + ",\n".join(line(*item) for item in workloads.items()) + "}"
        for name, workloads in results.items()
    )
    return "{" + ",\n".join(parts) + "}\n"


def notes(conditions: Conditions, results: Results) -> Iterator[str]:
    volts = next(iter(results.values()))["7x7"]["volts"]
    wires = f"wire load {conditions.library.wire_load}" if conditions.wires else "no wires"
    yield f"At {volts:g} V and {conditions.period_ns:g} ns, with {wires} and no clock tree."
    if conditions.sram and BASELINE in results:
        yield (
            f"The SRAM is priced as its file has it, whatever its width: "
            f"{conditions.sram.read_pj:.1f} pJ a read and {conditions.sram.write_pj:.1f} a write. "
            "IHP's macro has 16 bits for the 12 that are used, and its energies may be copies of "
            "the one-port macro's."
        )


def plot(results: Results, path: Path) -> None:
    bars = {
        f"{name}, {workload.replace('x', '×')}": {
            unit: pj / figures["operations_per_cycle"] for unit, pj in figures["units"].items()
        }
        for name, each in results.items()
        for workload, figures in each.items()
        if workload == "7x7" or (workload == "3x3" and name in ("default", "dense"))
    }
    plot_by_unit(bars, _PLOTTED, "pJ an operation", path, digits=2)
