"""One configuration's energy: maps it, runs its workloads, and adds up by unit."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from syn.asic import standard_cell_flow
from syn.configurations import BASELINE, CHIPS, top_unit
from syn.liberty import Library
from syn.power.circuit import flatten
from syn.power.driver import Measurement, NetlistDriver
from syn.power.saif import SaifWriter
from syn.power.simulator import Simulator
from syn.power.workloads import runs
from syn.sram import Sram
from syn.units import MACRO, synthesise
from yodann.native.sources import rtl_sources
from yodann.system.files import write_text

Figures = dict[str, Any]

_IDLE_CYCLES = 16


@dataclass(frozen=True)
class Conditions:
    library: Library
    sram: Sram | None = None
    period_ns: float = 10
    wires: bool = False  # the library's default wire load
    data: Path | None = None  # the folder with the CNV network


def measure(name: str, conditions: Conditions, folder: Path) -> tuple[dict[str, Figures], float]:
    """The figures by workload, and the area in kGE. The netlist and SAIF go to `folder`."""
    library = conditions.library
    netlist = synthesise(top_unit(name), rtl_sources(), standard_cell_flow(library))
    circuit = flatten(netlist, library)
    simulator = Simulator(circuit, library, wires=conditions.wires)
    saif = SaifWriter(circuit.top, library)
    driver = NetlistDriver(simulator, round(conditions.period_ns * 1000), conditions.sram)
    folder.mkdir(exist_ok=True)
    write_text(folder / "netlist.v", library.clock_gate_verilog + netlist.full_verilog())
    results = {}

    def report(workload: str, measured: Measurement, operations: int) -> Figures:
        saif.write(folder / f"{workload}.saif.gz", measured.activity)
        results[workload] = _figures(simulator, measured, operations) | {
            "period_ns": conditions.period_ns,
            "volts": simulator.volts,
            "wire_load": library.wire_load if conditions.wires else None,
            "dont_use_cells": library.dont_use_exceptions,
        }
        return results[workload]

    for run in runs(CHIPS[name], is_baseline=name == BASELINE, data=conditions.data):
        whole, measured = driver.run(run)
        job = {
            "header": asdict(run.header),
            "words_checked": sum(map(len, run.expected)),
            "pj": round(sum(pj.sum() for pj in simulator.energy(whole.activity).values())),
        }
        for workload in run.workloads:
            operations = workload.operations_a_word * sum(map(len, workload.spans))
            report(workload.name, measured[workload.name], operations)["job"] = job
    report("idle", driver.idle(_IDLE_CYCLES), 0)
    macros = {MACRO: conditions.sram.area} if conditions.sram else {}
    return results, sum(library.kge(cells, macros) for cells in netlist.cells_by_row().values())


def _figures(simulator: Simulator, measured: Measurement, operations: int) -> Figures:
    """Energies are in pJ a cycle."""
    energy = {
        kind: pj / measured.cycles for kind, pj in simulator.energy(measured.activity).items()
    }
    glitches = simulator.glitch_energy(measured.activity) / measured.cycles

    def by_unit(pj: Any) -> dict[str, float]:
        rows = simulator.circuit.rows
        totals = np.bincount(simulator.rows, pj, len(rows)).round(3).tolist()
        return dict(zip(rows, totals, strict=True))

    units = by_unit(sum(energy.values()))
    return {
        "pj_per_cycle": round(sum(units.values()), 3),
        "operations_per_cycle": round(operations / measured.cycles, 3),
        "units": units,
        **{kind: by_unit(pj) for kind, pj in energy.items()},
        "glitch_switching": by_unit(glitches),
        "cycles": measured.cycles,
    }
