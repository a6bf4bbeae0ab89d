"""Compiles the firmware with the Clang and the linker that the `ziglang` package has."""

import importlib.util
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path

from yodann.system.tools import ToolError, run_tool

_FIRMWARE = Path(__file__).resolve().with_name("firmware")
_DRIVER = _FIRMWARE.parents[2] / "driver"
_SOURCES = (
    *(_FIRMWARE / name for name in ("start.S", "data.S", "board.c", "main.c")),
    _DRIVER / "yodann_engine.c",
)
_FLAGS = (
    "--target=riscv32-unknown-elf -march=rv32im -mabi=ilp32 -std=c99 -O2 -ffreestanding -nostdinc "
    "-Wall -Wextra -Wconversion"
).split()
_LOAD = 1  # the type of an ELF segment


def package_folder(name: str) -> Path:
    package = importlib.util.find_spec(name)
    if package is None or package.origin is None:
        raise ToolError(f"the package {name} is missing: pip install '.[soc]'")
    return Path(package.origin).parent


def compile_firmware(folder: Path, macros: Mapping[str, int]) -> Path:
    """`folder` has the program's files and inputs.bin, and gets the ELF file.

    `zig cc` would first build Zig's own run-time library, which this firmware has no use for.
    """
    zig = package_folder("ziglang")
    flags = [*_FLAGS, *(f"-D{name}={value}" for name, value in macros.items())]
    flags += ["-I.", f"-I{_DRIVER}", "-isystem", str(zig / "lib" / "include")]
    print(run_tool([zig / "zig", "clang", *flags, "-c", *_SOURCES], folder), end="")
    objects = [f"{source.stem}.o" for source in _SOURCES]
    link = ["ld.lld", "--nmagic", "-T", str(_FIRMWARE / "link.ld"), "-o", "firmware.elf"]
    run_tool([zig / "zig", *link, *objects], folder)
    return folder / "firmware.elf"


def segments(elf: Path) -> Iterator[tuple[int, bytes]]:
    """What a loader puts in memory from a 32-bit ELF file, and at which addresses."""
    data = elf.read_bytes()
    table, entry_bytes, entries = struct.unpack_from("<I10xHH", data, 0x1C)
    for entry in range(table, table + entries * entry_bytes, entry_bytes):
        kind, offset, address, size = struct.unpack_from("<II4xII", data, entry)
        if kind == _LOAD and size:
            yield address, data[offset : offset + size]
