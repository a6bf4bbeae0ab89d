"""The design under test."""

import re
from collections.abc import Mapping
from typing import Any

import cocotb
from cocotb import simtime

from yodann.chip import Chip

CLOCK_NS = 10

# The chip's parameters, and the fields of `Chip` that they are.
_FIELDS = {
    "NumCh": "channels",
    "MultiKernel": "multi_kernel",
    "LatchMem": "latch_mem",
    "Dense": "dense",
}


def top() -> Any:
    """The top module. Its type is `Any`, because its pins are known only in the simulator."""
    return cocotb.top


def clock_steps() -> int:
    """The clock's period in the simulator's steps. With no timescale, a step stands for 1 ns."""
    return int(CLOCK_NS * 10 ** max(0, -9 - simtime.time_precision))


def now_ns() -> int:
    return simtime.get_sim_time("step") * CLOCK_NS // clock_steps()


def find_instance(path: str) -> Any:
    """The instance at a path such as "sub.g[0].u_chip" below the top, which is the path ""."""
    instance = top()
    try:
        for part in re.findall(r"\w+", path):  # names, and indices of generate loops
            instance = instance[int(part) if part.isdecimal() else part]
    except LookupError:
        raise ValueError(f"the top module has no instance {path}") from None
    return instance


def chip_parameters(instance: Any) -> dict[str, int]:
    """Those of the chip's parameters that the instance shows. A netlist has none."""
    return {name: int(instance[name].value) for name in _FIELDS if hasattr(instance, name)}


def chip_with(parameters: Mapping[str, int]) -> Chip:
    """The chip with these parameters, and the defaults for the rest."""
    fields: dict[str, Any] = {
        _FIELDS[name]: value if name == "NumCh" else bool(value)
        for name, value in parameters.items()
    }
    return Chip(**fields)
