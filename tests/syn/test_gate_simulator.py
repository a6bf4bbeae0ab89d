"""The power simulator, against a circuit worked out by hand and against two other simulators."""

import gzip
import random
import re
from collections import Counter

import numpy as np
import pytest

from syn.asic import standard_cell_flow
from syn.liberty import attribute, pins, read_library
from syn.netlist import nets_of
from syn.power.circuit import flatten
from syn.power.saif import SaifWriter
from syn.power.simulator import Simulator
from syn.units import CLOCK_GATE, Netlist, Unit, synthesise
from yodann.native.sources import rtl_sources
from yodann.native.verilator import find_verilator
from yodann.system.tools import run_tool, write_tree

# Picoseconds and femtofarads at 2 V, so an energy is in fJ and a toggle costs 2 fJ for each fF.
BY_HAND = """
library (by_hand) {
  time_unit : "1ps"; capacitive_load_unit (1, ff); voltage_unit : "1V"; leakage_power_unit : "1uW";
  nom_voltage : 2; default_wire_load : short;
  wire_load (short) { capacitance : 0.5; slope : 2; fanout_length (1, 2); }
  lu_table_template (by_load) { variable_1 : total_output_net_capacitance; index_1 ("0, 10"); }
  cell (same) { pin (i) { direction : input; capacitance : 1; }
    pin (o) { direction : output; function : "i"; timing () { related_pin : i;
      cell_rise (scalar) { values ("1"); } } } }
  cell (gate) { clock_gating_integrated_cell : latch_posedge;
    pin (c) { direction : input; clock_gate_clock_pin : true; }
    pin (e) { direction : input; clock_gate_enable_pin : true; }
    pin (g) { direction : output; clock_gate_out_pin : true; } }
  cell (flip) { cell_leakage_power : 1;
    pin (i) { direction : input; capacitance : 1; }
    pin (o) { direction : output; function : "!i";
      timing () { related_pin : i;
        cell_rise (by_load) { values ("10, 110"); } cell_fall (by_load) { values ("10, 110"); } }
      internal_power () { related_pin : i;
        rise_power (scalar) { values ("5"); } fall_power (scalar) { values ("3"); } } } }
  cell (not_both) {
    leakage_power () { when : "a"; value : 1; } leakage_power () { when : "!a"; value : 3; }
    pin (a) { direction : input; capacitance : 2; }
    pin (b) { direction : input; capacitance : 4;
      internal_power () { when : "!a";
        rise_power (scalar) { values ("0.5"); } fall_power (scalar) { values ("0.25"); } }
      internal_power () { power (scalar) { values ("0.125"); } } }
    pin (o) { direction : output; function : "!(a & b)";
      timing () { related_pin : "a b";
        cell_rise (scalar) { values ("DELAY"); } cell_fall (scalar) { values ("DELAY"); } }
      internal_power () { related_pin : a; power (scalar) { values ("1000"); } }
      internal_power () { related_pin : a; when : "b"; power (scalar) { values ("7"); } }
      internal_power () { related_pin : b; power (scalar) { values ("11"); } } } }
  cell (hold) { ff (s, sn) { clocked_on : c; next_state : d; }
    pin (c) { direction : input; capacitance : 3; } pin (d) { direction : input; capacitance : 8; }
    pin (q) { direction : output; function : s; } }
}
"""


def by_hand(tmp_path, cells, ports, delay=20, **options):
    (tmp_path / "cells.lib").write_text(BY_HAND.replace("DELAY", str(delay)))
    library = read_library(tmp_path / "cells.lib")
    module = {
        "ports": {
            name: {"direction": "input" if name.endswith("_i") else "output", "bits": [net]}
            for name, net in ports.items()
        },
        "cells": {
            f"${n}": {"type": kind, "connections": {pin: [net] for pin, net in nets.items()}}
            for n, (kind, nets) in enumerate(cells)
        },
    }
    netlist = Netlist(Unit("top"), module, Counter(), [], Counter())
    return Simulator(flatten(netlist, library), library, **options)


def hazard(tmp_path, **options):
    """z = !(x & !x) after x has risen and fallen, 1 ns apart. Energies are in fJ."""
    cells = [("flip", {"i": 2, "o": 3}), ("not_both", {"a": 2, "b": 3, "o": 4})]
    cells += [("same", {"i": 4, "o": 5})]
    simulator = by_hand(tmp_path, cells, {"x_i": 2, "z_o": 4}, **options)
    start = simulator.activity()
    for value in (1, 0):
        simulator.drive(simulator.circuit.port("x_i"), value)
        simulator.run(1000)
        simulator.settle()
    activity = simulator.activity() - start
    energy = simulator.energy(activity) | {"glitches": simulator.glitch_energy(activity)}
    return simulator, activity, {kind: 1000 * pj.sum() for kind, pj in energy.items()}


def test_a_glitch_by_hand(tmp_path):
    # The inverter drives 4 fF, so it takes 50 ps, and z is low from 20 ps to 70 ps.
    simulator, activity, energy = hazard(tmp_path)
    assert energy == pytest.approx(
        {
            "switching": 2 * 2 * (3 + 4 + 1),
            "glitches": 2 * 2 * 1,
            # The last two are pin b's own: its rise while a is low, and its fall, which flips z.
            "internal": 3 + 5 + 7 + 11 + 0.5 + 0.125,
            "leakage": (1 + 2) * 2,
        }
    )
    writer = SaifWriter(simulator.circuit.top, read_library(tmp_path / "cells.lib"))
    writer.write(tmp_path / "top.saif.gz", activity)
    saif = gzip.decompress((tmp_path / "top.saif.gz").read_bytes()).decode()
    assert saif.count("(") == saif.count(")")
    assert "(DURATION 2000)" in saif
    assert "(z_o (T0 50) (T1 1950) (TX 0) (TC 2))" in saif
    assert (
        "(INSTANCE g1\n(NET\n(a (T0 1000) (T1 1000) (TX 0) (TC 2))\n"
        "(b (T0 1000) (T1 1000) (TX 0) (TC 2))\n(o (T0 50) (T1 1950) (TX 0) (TC 2))\n)\n)"
    ) in saif


def test_a_pulse_shorter_than_the_gates_delay_costs_only_its_input_pins(tmp_path):
    _, _, energy = hazard(tmp_path, delay=51)
    assert energy["switching"] == pytest.approx(2 * 2 * (3 + 4))
    assert (energy["glitches"], energy["internal"]) == pytest.approx((0, 3 + 5 + 0.5 + 0.125))


def test_wires_add_load_and_delay(tmp_path):
    simulator, activity, energy = hazard(tmp_path, wires=True)
    assert energy["switching"] == pytest.approx(2 * 2 * (3 + 2 + 4 + 1 + 1 + 1))
    assert activity.high_ps[simulator.circuit.port("z_o")] == [2000 - 60]


def test_a_gated_clock_costs_only_while_it_runs(tmp_path):
    cells = [("gate", {"c": 2, "e": 3, "g": 4}), ("hold", {"c": 4, "d": 5, "q": 6})]
    simulator = by_hand(tmp_path, cells, {"clk_i": 2, "enable_i": 3, "d_i": 5, "q_o": 6})
    port, seen = simulator.circuit.port, []
    start = simulator.activity()
    for enable, d in ((1, 1), (0, 0), (1, 0)):
        for name, value in (("enable_i", enable), ("d_i", d), ("clk_i", 1), ("clk_i", 0)):
            simulator.drive(port(name), value)
            simulator.run(100)
        simulator.settle()
        seen.append(simulator.read(port("q_o")))
    activity = simulator.activity() - start
    assert seen == [1, 1, 0]
    assert 1000 * simulator.energy(activity)["switching"].sum() == pytest.approx(
        2 * (4 * 3 + 2 * 8)
    )
    assert not simulator.glitch_energy(activity).any()


# One SoP unit's logic. Its register is left out, since Icarus 11 cannot drive the cells' models.

CYCLES, PERIOD_PS = 40, 20_000


@pytest.fixture(scope="module")
def sop(library):
    """Its Verilog, the inputs of each cycle, and what our simulator counts after the first."""
    sources = rtl_sources()
    text = sources["rtl/yodann_sop.sv"].replace("always_ff @(posedge clk_i)", "always_comb")
    sources["rtl/yodann_sop.sv"] = text.replace("if (enable_i && used_i[0]) ", "").replace(
        "<=", "="
    )
    netlist = synthesise(Unit("yodann_sop"), sources, standard_cell_flow(library))
    assert CLOCK_GATE not in netlist.cells
    simulator = Simulator(flatten(netlist, library), library)
    port, draw = simulator.circuit.port, random.Random(1).getrandbits
    simulator.drive(port("used_i"), 3)
    inputs = [(draw(600), draw(50)) for _ in range(CYCLES + 1)]
    start = None
    for pixels, weights in inputs:
        simulator.drive(port("pixels_i"), pixels)
        simulator.drive(port("weights_i"), weights)
        simulator.run(PERIOD_PS)
        simulator.settle()
        start = start or simulator.activity()
    activity = simulator.activity() - start
    numbers = sorted(nets_of(netlist.module))
    nets = simulator.circuit.top.nets[numbers]
    # Verilator counts a net that starts high as one toggle.
    settled = activity.settled_toggles + start.settled_toggles % 2
    counts = settled[nets], activity.toggles[nets]
    return netlist, inputs, [f"n{number}" for number in numbers], *counts


def function_of(cell):
    """Its inputs, its output, and that output in Verilog."""
    ((output, pin),) = pins(cell, "output").items()
    verilog = attribute(pin, "function").replace("*", "&").replace("+", "|")
    return list(pins(cell, "input")), output, verilog


def cell_models(library, netlist):
    text = ""
    for name in netlist.cells:
        inputs, output, function = function_of(library.cells[name])
        text += f"module {name} (input {', '.join(inputs)}, output {output});"
        text += f" assign {output} = {function}; endmodule\n"
    return text


def with_delays(library, netlist, sdf):
    """The netlist with a module for each cell, whose assignment has the SDF file's delays.

    `$sdf_annotate` will not do. Icarus ignores an arc's condition, and its module paths never
    cancel an event, so they let through pulses that are shorter than the delay.
    """
    text, top = "`timescale 1ns/1ps\n", netlist.full_verilog()
    for entry in sdf.split("(CELLTYPE ")[2:]:
        kind, instance = re.match(r'"(\w+)"\)\s*\(INSTANCE (\w+)', entry).groups()
        inputs, output, function = function_of(library.cells[kind])
        arcs = re.findall(r"(?:COND (\(.*\))\s+)?\(IOPATH (\w+) \w+ (.*)", entry)
        text += f"module {instance}_cell (input {', '.join(inputs)}, output {output});\n"
        text += f"real rise, fall; reg value; assign #(rise, fall) {output} = value;\n"
        for pin in inputs:
            text += f"always @({pin}) begin\n"
            for condition, _, delays in sorted(arc for arc in arcs if arc[1] == pin):
                slowest = re.findall(r"::([\d.]+)", delays)
                text += (
                    f"if ({condition or 1}) begin rise = {slowest[0]}; fall = {slowest[-1]}; end\n"
                )
            text += f"value = {function}; end\n"
        text += "endmodule\n"
        top = top.replace(f" {kind} {instance} (", f" {instance}_cell {instance} (")
    return text + top


@pytest.mark.slow
def test_settled_toggles_equal_verilators_saif(library, sop, tmp_path):
    netlist, inputs, names, settled, _ = sop
    steps = "".join(
        f'set(top.pixels_i, "{pixels:0152x}"); top.weights_i = {weights};'
        f"top.eval(); saif.dump({n});\n"
        for n, (pixels, weights) in enumerate(inputs)
    )
    main = """
        #include "Vyodann_sop.h"
        #include "verilated_saif_c.h"
        void set(VlWide<19>& wide, std::string hex) {
            for (int i = 0; i < 19; ++i) wide[18 - i] = std::stoul(hex.substr(8 * i, 8), 0, 16);
        }
        int main() {
            Verilated::traceEverOn(true);
            Vyodann_sop top; VerilatedSaifC saif;
            top.trace(&saif, 1); saif.open("sop.saif"); top.used_i = 3;
            STEPS saif.close();
        }
        double sc_time_stamp() { return 0; }
    """.replace("STEPS", steps)
    cells = "/* verilator tracing_off */\n" + cell_models(library, netlist)
    verilog = cells + "/* verilator tracing_on */\n" + netlist.full_verilog()
    write_tree(tmp_path, {"main.cpp": main, "sop.v": verilog})
    flags = (
        "--cc --exe --build --trace-saif --no-timing -Wno-fatal -Wno-lint --top-module yodann_sop"
    )
    make = "CFG_CXXFLAGS_PCH_I=-include OPT_FAST=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"
    find_verilator().run([*flags.split(), "-MAKEFLAGS", make, "sop.v", "main.cpp"], tmp_path)
    run_tool([tmp_path / "obj_dir" / "Vyodann_sop"], tmp_path)
    theirs = dict(re.findall(r"\((n\d+) .*\(TC (\d+)\)", (tmp_path / "sop.saif").read_text()))
    difference = np.array([int(theirs[name]) for name in names]) - settled
    assert settled.sum() > 10 * len(names)
    assert not difference.any()


@pytest.mark.slow
def test_toggles_with_glitches_agree_with_icarus_and_sdf(library, sop, icarus, sta, tmp_path):
    netlist, inputs, names, settled, toggles = sop
    steps = "".join(
        f"p = 600'h{pixels:x}; w = 50'h{weights:x}; #{PERIOD_PS // 1000} counting = 1;\n"
        for pixels, weights in inputs
    )
    counters = "".join(
        f"always @(u.{name}) counts[{n}] += counting;\n" for n, name in enumerate(names)
    )
    bench = f"""
        module bench;
          reg [599:0] p; reg [49:0] w; reg counting = 0; int counts[{len(names)}];
          yodann_sop u (.pixels_i(p), .weights_i(w), .used_i(2'd3), .dual_i(1'b0));
          {counters}
          initial begin
            {steps}
            for (int n = 0; n < {len(names)}; n++) $display("count %0d", counts[n]);
          end
        endmodule
    """
    script = "read_liberty cells.lib; read_verilog sop.v; link_design yodann_sop\n"
    script += "write_sdf -digits 3 -divider . sop.sdf\n"
    files = {
        "cells.lib": re.sub(r"default_wire_load\w*\s*:.*", "", library.text),
        "sdf.tcl": script,
    }
    write_tree(tmp_path, {**files, "sop.v": netlist.full_verilog()})
    run_tool(["sta", "-no_init", "-no_splash", "-exit", "sdf.tcl"], tmp_path)
    timed = with_delays(library, netlist, (tmp_path / "sop.sdf").read_text())
    write_tree(tmp_path, {"timed.v": timed + bench})
    run_tool(["iverilog", "-g2012", "timed.v"], tmp_path)
    out = run_tool(["vvp", "a.out"], tmp_path)
    theirs = np.array(re.findall(r"count (\d+)", out), int)
    assert toggles.sum() > 1.5 * settled.sum()
    assert toggles.sum() == pytest.approx(theirs.sum(), rel=0.02)
    assert np.corrcoef(theirs, toggles)[0, 1] > 0.98
