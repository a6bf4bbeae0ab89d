"""The design under test."""

from typing import Any

import cocotb

CLOCK_NS = 10


def top() -> Any:
    """Its top module. Which pins that has is known only once the simulator runs."""
    return cocotb.top
