"""Runs the regression's smoke test on a synthesised netlist."""

import re
import shutil
from pathlib import Path

from syn.liberty import Library
from syn.units import CLOCK_GATE, Netlist, run_yosys
from yodann.chip import Chip
from yodann.native.sources import TOP, rtl_sources
from yodann.system.tools import write_tree
from yodann_tb.flow.runner.launch import launch
from yodann_tb.flow.runner.regression import Options, plan_runs
from yodann_tb.flow.runner.results import Result


def simulate_netlist(top: Netlist, chip: Chip, library: Library, folder: Path) -> Result:
    """On Icarus, with cell models that Yosys derives from the library, and the RTL's clock gate."""
    shutil.rmtree(folder, ignore_errors=True)
    write_tree(folder, {"cells.lib": library.text})
    run_yosys(
        ["read_liberty -ignore_miss_func cells.lib", "opt", "write_verilog -noattr cells.v"], folder
    )
    # Registers start at random values. Gates spread an X where the RTL's operators do not.
    cells = re.sub(
        r"reg (\w+);", r"reg \1; initial \1 = $random;", (folder / "cells.v").read_text()
    )
    # The testbench sets the parameters, so they must exist, though they no longer do anything.
    parameters = ", ".join(f"parameter {name} = 0" for name in chip.parameters)
    verilog = top.full_verilog().replace(
        f"module {top.unit.name} ", f"module {TOP} #({parameters}) "
    )
    files = {
        "rtl/yodann_pkg.sv": "",
        f"rtl/{TOP}.sv": verilog + cells,
        CLOCK_GATE: rtl_sources()[CLOCK_GATE],
    }
    write_tree(folder, files)
    _, (run,) = plan_runs(Options("icarus", chip, ["Smoke"], rtl=folder / "rtl", out=folder))
    return launch(run)
