"""Synthesises a design unit by unit, each distinct unit once, and keeps the hierarchy."""

import importlib.metadata
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from syn.netlist import Buffer, Module, insert_buffers, to_verilog
from yodann.native.sources import needed_by
from yodann.system.tools import ToolError, cached, cores, run_tool, write_tree

CLOCK_GATE = "rtl/tech/yodann_clock_gate.sv"
MACRO = "yodann_baseline_sram"  # it stays a black box, and counts as a cell

# Modules that keep their boundary, and the row of the area table that each starts. The rest are
# flattened into their parents; a unit with no row counts toward its parent's.
UNITS = {
    "yodann_image_memory": "image memory",
    "yodann_filter_bank": "filter bank",
    "yodann_sop": "SoP units",
    "yodann_image_bank": "image bank",
    "yodann_channel_summer": "channel summers",
    "yodann_scale_bias": "scale-bias",
    "yodann_output_interface": "output interfaces",
    "yodann_baseline_image_memory": "image memory",
    "yodann_baseline_filter_bank": "filter bank",
    "yodann_baseline_sop": "SoP units",
    "yodann": "control",
    "yodann_engine": "engine control",
    "yodann_engine_reader": "engine reader",
    "yodann_engine_post_processor": "engine post-processor",
    "yodann_engine_writer": "engine writer",
    "yodann_engine_lane": None,
    "yodann_engine_decoder": None,
    "yodann_filter_slice": None,
    "yodann_bank": None,
}

_YOSYS = """
import glob, runpy, sys
from pyosys import libyosys
passes = [runpy.run_path(file) for file in glob.glob("*.py")]
libyosys.run_pass("script " + sys.argv[1], libyosys.Design())
"""


@dataclass(frozen=True)
class Unit:
    module: str
    parameters: tuple[tuple[str, int], ...] = ()

    @property
    def name(self) -> str:
        """Of its module in the netlist."""
        return "_".join([self.module, *(str(value) for _, value in self.parameters)])


@dataclass(frozen=True)
class Flow:
    """The Yosys commands that map one unit, and the files that they read."""

    commands: Sequence[str]
    files: Mapping[str, str] = field(default_factory=dict)
    buffer: Buffer | None = None  # for nets that many units share


@dataclass(frozen=True)
class Netlist:
    unit: Unit
    module: Module
    cells: Counter[str]
    children: list[tuple["Netlist", int]]
    inferred: Counter[str]  # Yosys's own cells, before any mapping

    def walk(self, count: int = 1, row: str = "control") -> Iterator[tuple["Netlist", int, str]]:
        """Each unit in the hierarchy, how many there are of it, and its row."""
        row = UNITS.get(self.unit.module) or row
        yield self, count, row
        for child, each in self.children:
            yield from child.walk(count * each, row)

    def cells_by_row(self) -> dict[str, Counter[str]]:
        rows: dict[str, Counter[str]] = {}
        for netlist, count, row in self.walk():
            rows.setdefault(row, Counter()).update({c: n * count for c, n in netlist.cells.items()})
        return rows

    def full_verilog(self) -> str:
        modules = {netlist.unit.name: netlist.module for netlist, _, _ in self.walk()}
        return "".join(to_verilog(name, module) for name, module in modules.items())


def run_yosys(commands: Sequence[str], folder: Path) -> str:
    """In a process of its own, since an error in Yosys ends it. Python files there add passes."""
    (folder / "flow.ys").write_text("\n".join(commands) + "\n")
    return run_tool([sys.executable, "-c", _YOSYS, "flow.ys"], folder)


def synthesise(unit: Unit, sources: Mapping[str, str], flow: Flow) -> Netlist:
    """The unit, with its inner units as black boxes; then each of those."""
    mapped = json.loads(_map_unit(unit, sources, flow).read_text())
    module = mapped["module"]
    if flow.buffer:
        insert_buffers(module, UNITS, flow.buffer)
    cells: Counter[str] = Counter()
    inner: Counter[Unit] = Counter()
    for cell in module["cells"].values():
        if (kind := cell["type"]) in UNITS:
            # Yosys lists the local parameters too.
            text = next(text for file, text in sources.items() if Path(file).stem == kind)
            names = re.findall(r"\bparameter +int +(\w+)", text)
            child = Unit(kind, tuple((name, int(cell["parameters"][name], 2)) for name in names))
            inner[child] += 1
            cell["type"] = child.name
        else:
            cells[kind] += 1
    with ThreadPoolExecutor(cores()) as pool:
        netlists = list(pool.map(lambda child: synthesise(child, sources, flow), inner))
    children = list(zip(netlists, inner.values(), strict=True))
    return Netlist(unit, module, cells, children, Counter(mapped["inferred"]))


def _map_unit(unit: Unit, sources: Mapping[str, str], flow: Flow) -> Path:
    needed = needed_by(unit.module, sources)
    reading = [name for name in needed if name != CLOCK_GATE] + ["--top", unit.module]
    reading += [f"-G{key}={value}" for key, value in unit.parameters]
    reading += [
        f"--blackboxed-module {module}" for module in (*UNITS, MACRO) if module != unit.module
    ]
    commands = [
        f"read_verilog -sv -lib {CLOCK_GATE}",
        f"read_slang {' '.join(reading)}",
        "proc; opt -fast",
        f"tee -q -o inferred.json stat -json {unit.module}",
        *flow.commands,
        "opt_clean -purge",
        f"json -o netlist.json {unit.module}",
    ]
    files = {**needed, CLOCK_GATE: sources[CLOCK_GATE], **flow.files}

    def build(folder: Path) -> Path:
        write_tree(folder, files)
        run_yosys(commands, folder)
        (statistics,) = json.loads((folder / "inferred.json").read_text())["modules"].values()
        mapped = {
            "module": json.loads((folder / "netlist.json").read_text())["modules"][unit.module],
            "inferred": statistics["num_cells_by_type"],
        }
        (folder / "mapped.json").write_text(json.dumps(mapped))
        return folder / "mapped.json"

    try:
        version = importlib.metadata.version("pyosys")
    except importlib.metadata.PackageNotFoundError:
        raise ToolError("synthesis needs Yosys: pip install pyosys") from None
    return cached(f"{unit.name}.json", (version, files, commands), build)
