"""An open YodaNN: the chip's bit-true model, its stream format, and software that runs it.

The names in `__all__`, and those of `yodann.nn`, are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from yodann.chip import Chip
from yodann.cycles import job_cycles
from yodann.job import Job
from yodann.native.runner import SimulationError, simulate
from yodann.q29 import from_q29, to_q29
from yodann.stream import decode, decode_outputs, encode
from yodann.stream.vectors import write_vector
from yodann.system.aliases import add_aliases
from yodann.system.tools import ToolError

if TYPE_CHECKING:
    from yodann.network.building.pipeline import build
    from yodann.network.compiled import compile
    from yodann.tiling.conv import conv2d

__all__ = [
    "Chip",
    "Job",
    "SimulationError",
    "ToolError",
    "build",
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


def _within_network(package: str, modules: str) -> dict[str, str]:
    """Aliases directly below `network` for these modules of one of its packages."""
    return {f"network.{name}": f"network.{package}.{name}" for name in modules.split()}


# Programs written against a release may import these modules by their names there.
add_aliases(
    __name__,
    {
        "console": "cli.console",
        **{name: f"native.{name}" for name in ("sources", "verilator")},
        **{name: f"stream.{name}" for name in ("hexfile", "vectors")},
        **{name: f"system.{name}" for name in ("files", "parallel", "tools")},
        **{name: f"tiling.{name}" for name in ("conv", "layer", "splitting", "stripes")},
        "conv:Engine": "tiling.conv:Backend",
        "network.calibrated": "network.runtime.runner",
        "network.images": "inputs.images",
        "network.input_files": "inputs.arrays",
        **_within_network("frontend", "brevitas_modules exporting external fidelity loading"),
        **_within_network("frontend", "snapshot suspects"),
        **_within_network("graph", "chip_node lattice layout nodes planes quantisers"),
        **_within_network("passes", "declared scaling shapes"),
        **_within_network("runtime", "batches chip_step host lowering pixels program report"),
    },
)

# These import Torch, which takes a second, so they load on first use.
_LAZY = {
    "conv2d": "yodann.tiling.conv",
    "compile": "yodann.network.compiled",
    "build": "yodann.network.building.pipeline",
}


def __getattr__(name: str) -> Any:
    if name == "nn":
        return importlib.import_module("yodann.nn")
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'yodann' has no attribute {name!r}")
