"""An open YodaNN: the chip's bit-true model, its stream format, and software that runs it.

The names in `__all__`, and those of `yodann.nn`, are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from yodann.chip import Chip
from yodann.cycles import job_cycles
from yodann.job import Job
from yodann.native import SimulationError, simulate
from yodann.q29 import from_q29, to_q29
from yodann.stream import decode, decode_outputs, encode
from yodann.tools import ToolError
from yodann.vectors import write_vector

if TYPE_CHECKING:
    from yodann.conv import conv2d
    from yodann.network.compiled import compile

__all__ = [
    "Chip",
    "Job",
    "SimulationError",
    "ToolError",
    "compile",
    "conv2d",
    "decode",
    "decode_outputs",
    "encode",
    "from_q29",
    "job_cycles",
    "simulate",
    "to_q29",
    "write_vector",
]

# These import Torch, which takes a second, so they load on first use.
_LAZY = {"conv2d": "yodann.conv", "compile": "yodann.network.compiled"}


def __getattr__(name: str) -> Any:
    if name == "nn":
        return importlib.import_module("yodann.nn")
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'yodann' has no attribute {name!r}")
