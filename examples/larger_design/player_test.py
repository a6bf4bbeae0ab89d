"""The environment as a passive checker of a chip inside a larger design.

make sim EXTRA=examples/larger_design TEST=InsideAPlayer
"""

from typing import Any

import cocotb
import pyuvm
from cocotb.triggers import ClockCycles

from yodann_tb import YodannTest


@pyuvm.test()
class InsideAPlayer(YodannTest):
    """The design drives the chip, and the environment only watches."""

    sources = ("player.sv",)
    toplevel = "player"
    clock_pin = "clk"
    chip_path = "u_chip"

    async def exercise(self) -> None:
        dut: Any = cocotb.top
        dut.rst_n.value = 0
        await ClockCycles(dut.clk, 2)
        dut.rst_n.value = 1
        await dut.done.rising_edge
