"""A script that asks Yosys whether two versions of a module are the same logic.

    python miter.py MODULE [arguments of read_slang]

It reads gold.sv and gate.sv, and exits with 0 only on a proof. Registers, latches, memories and
black boxes are cut out of both and paired by name and parameters. Then, from any state and for any
input, every output and every input of such a cell must be equal. By induction the two never differ.
"""

import resource
import sys
from typing import Any

from pyosys import libyosys as ys

_SECONDS = 20  # of the processor; reading a whole latch memory would take minutes


def _holds_state(cell: Any) -> bool:
    kind = cell.type.str()
    return kind[0] != "$" or any(word in kind for word in ("ff", "latch", "mem"))


def _cut(module: Any) -> None:
    """Makes a port of each pin of each cell that holds state."""
    for cell in list(filter(_holds_state, module.selected_cells())):
        parameters = sorted(f"{k.str()}={v.as_string()}" for k, v in cell.parameters.items())
        name = f"{cell.name.str()}{cell.type.str()}{hash(tuple(parameters))}"
        for pin, signal in list(cell.connections_.items()):
            port = module.addWire(f"\\cut{name}{pin.str()}", signal.size())
            port.port_input, port.port_output = cell.output(pin), not cell.output(pin)
            ends = (signal, ys.SigSpec(port))
            module.connect(*(ends if port.port_input else ends[::-1]))
        module.remove(cell)
    module.fixup_ports()


def _prove(top: str, arguments: str) -> None:
    design = ys.Design()

    def run(*commands: str) -> None:
        for command in commands:
            ys.run_pass(command, design)

    for version in ("gold", "gate"):
        run(f"read_slang --threads 1 {version}.sv --top {top} {arguments}", "memory_collect")
        run("opt_clean", "rename -wire t:$dlatch")
        _cut(design.module(f"\\{top}"))
        run(f"rename {top} {version}", f"design -stash {version}")
    run(*(f"design -copy-from {version} {version}" for version in ("gold", "gate")))
    # An X may become anything, but nothing may become an X.
    run("miter -equiv -ignore_gold_x -make_assert -flatten gold gate miter", "hierarchy -top miter")
    run("opt_expr -keepdc", "opt_merge -keepdc", "opt_expr -keepdc", "opt_clean")
    run("sat -enable_undef -set-def-inputs -prove-asserts -verify")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    _prove(sys.argv[1], " ".join(sys.argv[2:]))
