"""Builds the system in Verilator, loads its memories, and runs it."""

import subprocess
from collections.abc import Generator, Iterable
from pathlib import Path

import numpy as np

import yodann.native
from toolchain import package_folder
from yodann.chip import Chip
from yodann.native.engine_runner import LATENCY, PATIENCE
from yodann.native.library import SimulationError
from yodann.native.sources import NO_ASSERTIONS, needed_by, rtl_sources
from yodann.native.verilator import verilate
from yodann.system.processes import die_with_parent

_HERE = Path(__file__).parent
_SHARED = 0x8000_0000  # where that memory begins
_LEAST_ADDRESS_BITS, _MOST_ADDRESS_BITS = 26, 30  # of that memory: 64 MB to 1 GB


def address_bits(shared_bytes: int) -> int:
    """Each size of the shared memory is a build of its own, so most runs get the same one."""
    if shared_bytes > 2**_MOST_ADDRESS_BITS:
        raise ValueError(
            f"the program and the inputs need {shared_bytes:,} bytes, and the system has at most "
            f"{2**_MOST_ADDRESS_BITS:,}; take fewer inputs with COUNT="
        )
    return max(_LEAST_ADDRESS_BITS, (shared_bytes - 1).bit_length())


def system_sources() -> dict[str, str]:
    """The SystemVerilog and the core's Verilog, by name."""
    core = package_folder("pythondata_cpu_picorv32") / "verilog" / "picorv32.v"
    own = {path.name: path.read_text() for path in sorted(_HERE.glob("*.sv"))}
    return needed_by("soc", rtl_sources() | own) | {core.name: core.read_text()}


def build_simulator(chip: Chip, memory_bits: int, sources: dict[str, str]) -> Path:
    harness = (_HERE / "simulator.cpp", Path(yodann.native.__file__).with_name("simulation.h"))
    return verilate(
        "soc",
        sources | {path.name: path.read_text() for path in harness},
        "soc",
        {**chip.parameters, "AddressBits": memory_bits, "Latency": LATENCY},
        flags=[NO_ASSERTIONS, "--timescale", "1ns/1ps"],  # since the core has one
    )


def write_memories(segments: Iterable[tuple[int, bytes]], folder: Path) -> None:
    """Writes the two files that the memories read with $readmemh."""
    local, shared = bytearray(), bytearray()
    for address, data in segments:
        memory, offset = (shared, address - _SHARED) if address >= _SHARED else (local, address)
        memory.extend(bytes(max(0, offset - len(memory))))
        memory[offset : offset + len(data)] = data
    for name, memory, width in ("local.hex", local, 4), ("shared.hex", shared, 8):
        words = np.frombuffer(memory + bytes(-len(memory) % width), f"<u{width}")
        (folder / name).write_text(words.byteswap().tobytes().hex("\n", width) + "\n")


def console_lines(simulator: Path, folder: Path) -> Generator[str, None, None]:
    """Runs the system on the memories in `folder`, and yields each line as it is printed."""
    with subprocess.Popen(
        [simulator, str(PATIENCE)],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        errors="replace",
        preexec_fn=die_with_parent,  # noqa: PLW1509
    ) as process:
        try:
            for line in process.stdout or ():
                if "error: " in line:
                    raise SimulationError(line.partition("error: ")[2].strip())
                yield line.rstrip()
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise SimulationError(f"the simulation ended with status {process.returncode}")
