"""Keeps Verilator's random start-up values out of the code coverage."""

import ctypes
from typing import TYPE_CHECKING, Any

from cocotb.triggers import ReadOnly

if TYPE_CHECKING:
    from yodann_tb.env.settings import Tally

# The runner links this into every build that measures code coverage.
ZERO_FUNCTION = "yodann_zero_counters"
ZERO_SOURCE = f"""
#include "verilated_cov.h"
extern "C" void {ZERO_FUNCTION}() {{ Verilated::threadContextp()->coveragep()->zero(); }}
"""


async def count_after_reset(clock: Any, reset: tuple[Any, int] | None, tally: "Tally") -> None:
    """Zeroes the counters when the first reset ends, or at the first edge if there is no reset."""
    zero = getattr(ctypes.CDLL(None), ZERO_FUNCTION, None)
    if not zero:
        return  # this build does not measure code coverage
    await clock.rising_edge
    if reset:
        pin, active = reset
        while pin.value != active:
            await clock.rising_edge
        while pin.value == active:
            await pin.value_change
    await ReadOnly()
    zero()
    tally.counts_code = True
