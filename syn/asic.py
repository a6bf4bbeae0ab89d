"""Standard cells: the mapping, the checks on what was inferred, and static timing."""

import re
from dataclasses import dataclass
from pathlib import Path

from syn.liberty import Library
from syn.sram import QUOTED, Outline
from syn.units import Flow, Netlist
from yodann.system.tools import ToolError, cached, find_program, fingerprint, run_tool, write_tree

# Starts too fast, and adds the worst negative slack until there is none. A path between opposite
# clock edges gains only half of that, so it may take a few rounds.
_TIMING = """
set sta_crpr_enabled 0
read_liberty cells.lib
read_liberty macro.lib
read_verilog netlist.v
link_design $top
if {$wire_load ne {}} {
  set_wire_load_mode top
  set_wire_load_model -name $wire_load
}
set period [expr 1 / $ns]
while {1} {
  create_clock -name clk -period $period [get_ports clk_i]
  set_input_delay 0 -clock clk [delete_from_list [all_inputs] [get_ports clk_i]]
  set_output_delay 0 -clock clk [all_outputs]
  set slack [worst_slack]
  if {$slack * $ns > -0.002} break
  set period [expr $period - $slack]
}
report_checks -digits 3
puts "period [expr $period * $ns] ns"
"""
_MULTIPLY = (
    "yodann_scale_bias",
    *(f"yodann_engine_{unit}" for unit in ("post_processor", "lane", "decoder")),
)

_ABC = "strash; &get -n; &dch; &nf -R 1000; &put; topo; buffer -p -N 12; upsize; dnsize"


def standard_cell_flow(library: Library) -> Flow:
    commands = [
        "synth -noabc -run :fine",
        "adder_trees",
        # A decoder and an AND-OR tree, in which only the words left and chosen switch. Every
        # multiplexer of a tree would switch with the address.
        "bmuxmap -pmux",
        "synth -noabc -run fine:",
        # As in any ASIC flow, a register with an enable gets a gated clock instead of multiplexers.
        "clockgate -pos yodann_clock_gate enable_i:clk_i:clk_o -min_net_size 4",
        "dfflibmap -liberty cells.lib",
        "abc -liberty cells.lib -constr abc.constraints -script abc.script",
    ]
    files = {
        "cells.lib": library.text,
        "adder_trees.py": Path(__file__).with_name("adder_trees.py").read_text(),
        "abc.script": _ABC.replace("; ", "\n") + "\n",
        "abc.constraints": f"set_driving_cell {library.inverter}\nset_load 10\n",
    }
    return Flow(commands, files, library.buffer)


def check_inferred(top: Netlist) -> None:
    """Refuses a multiplier in a unit that should have none, and a latch outside a latch bank."""
    for netlist, _, _ in top.walk():
        unit = netlist.unit
        if netlist.inferred["$mul"] and unit.module not in _MULTIPLY:
            raise ValueError(f"{unit.name} infers a multiplier")
        is_latch_bank = unit.module == "yodann_bank" and ("LatchMem", 1) in unit.parameters
        if any("latch" in kind for kind in netlist.inferred) and not is_latch_bank:
            raise ValueError(f"{unit.name} infers a latch")


@dataclass(frozen=True)
class Timing:
    period_ns: float  # the shortest clock period at which every path meets its setup time
    report: str


def analyse_timing(
    top: Netlist, library: Library, sram: Outline = QUOTED, *, wires: bool = True
) -> Timing:
    """With an ideal clock, and the library's default wire load or none. Ports have no delay."""
    program = find_program("sta")
    settings = {
        "top": top.unit.name,
        "ns": library.time_unit_ns,
        "wire_load": library.wire_load if wires else "",
    }
    files = {
        # OpenSTA applies these unasked.
        "cells.lib": re.sub(r"\bdefault_wire_load(_selection)?\s*:[^;\n]*;?", "", library.text),
        "macro.lib": sram.liberty(library.time_unit_ns),
        "netlist.v": library.clock_gate_verilog + top.full_verilog(),
        "timing.tcl": "".join(f"set {k} {{{v}}}\n" for k, v in settings.items()) + _TIMING,
    }

    def build(folder: Path) -> Path:
        write_tree(folder, files)
        report = run_tool([program, "-no_init", "-no_splash", "-exit", "timing.tcl"], folder)
        # It only warns of a cell or a wire load that it cannot find, and times what is left.
        timed = "slack" in report and report.rstrip().endswith(" ns")
        if not timed or re.search("Error|not found", report):
            raise ToolError(f"OpenSTA failed:\n{report[:2000]}")
        (folder / "report.txt").write_text(report)
        return folder / "report.txt"

    report = cached("timing.txt", (fingerprint(program), files), build).read_text()
    return Timing(round(float(report.split()[-2]), 2), report)
