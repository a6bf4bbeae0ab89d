"""Maps the plain-memory chip to a Xilinx 7-series FPGA, and counts what it takes."""

from collections import Counter
from collections.abc import Mapping

from syn.units import Flow, Unit, synthesise
from yodann.chip import BANK_WORDS, Chip
from yodann.native.sources import TOP
from yodann.system.tools import ToolError

_FLOW = Flow(
    [
        # Left to itself, Yosys puts a bank of 128 words in LUTs.
        f'memory_collect; setattr -set ram_style "block" t:$mem_v2 r:SIZE={BANK_WORDS} %i',
        "synth_xilinx -family xc7 -noiopad -noclkbuf -run :map_luts",
        # That script's own LUT mapper cannot take black boxes that have parameters.
        "abc -lut 6; clean",
        "techmap -map +/xilinx/lut_map.v -map +/xilinx/cells_map.v -D LUT_WIDTH=6",
    ]
)

_RESOURCES = {
    "LUT": "LUTs",
    "INV": "LUTs",
    "FD": "flip-flops",
    "RAMB18": "RAMB18",
    "RAMB36": "RAMB36",
    "RAM": "LUT RAM cells",
    "DSP": "DSP48",
}


def fpga_resources(chip: Chip, sources: Mapping[str, str]) -> dict[str, int]:
    netlist = synthesise(Unit(TOP, tuple(chip.parameters.items())), sources, _FLOW)
    used: Counter[str] = Counter()
    for cells in netlist.cells_by_row().values():
        for cell, count in cells.items():
            if name := next((n for start, n in _RESOURCES.items() if cell.startswith(start)), None):
                used[name] += count
            elif cell.startswith("$"):
                raise ToolError(f"Yosys left {count} cells of type {cell} unmapped")
    return dict(sorted(used.items()))
