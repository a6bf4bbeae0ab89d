"""`make registers`: writes all that is generated from the engine's SystemRDL."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peakrdl_cheader.c_standards import CStandard
from peakrdl_cheader.exporter import CHeaderExporter
from peakrdl_pyuvm.exporter import PyUVMExporter
from systemrdl.compiler import RDLCompiler

from yodann.system.files import write_text

ROOT = Path(__file__).resolve().parents[1]
SOURCE = "rtl/engine/yodann_engine.rdl"
MODEL = ROOT / "tb/yodann_tb/engine/register_model.py"
HEADER = ROOT / "driver/yodann_engine_registers.h"
PAGE = ROOT / "docs/reference/engine.md"

_NOTICE = f"`make registers` writes this from {SOURCE}."
_ARRAY_SUPPORT = re.compile(r"^T = TypeVar.*?(?=^# Reg)", re.S | re.M)  # there is no array
_TABLES = re.compile(r"(?<=<!-- registers -->\n).*(?=<!-- end of registers -->)", re.S)


def _export(exporter: Any, top: Any, name: str, **options: Any) -> str:
    with tempfile.TemporaryDirectory() as folder:
        exporter.export(top, str(Path(folder, name)), **options)
        return Path(folder, name).read_text()


def _model(top: Any) -> str:
    code = f"# {_NOTICE}\n{_export(PyUVMExporter(), top, MODEL.name)}"
    code = _ARRAY_SUPPORT.sub("", code)
    for step in (["check", "--fix-only", "--quiet"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", str(MODEL)]
        code = subprocess.check_output(command, input=code, text=True, cwd=ROOT)
    return code


def _header(top: Any) -> str:
    code = _export(CHeaderExporter(), top, HEADER.name, std=CStandard.gnu99)
    return (
        f"// {_NOTICE}\n"
        "// The struct is packed, so a compiler may reach its members a byte at a time. Use it\n"
        f"// with offsetof, and read and write through a volatile uint32_t pointer.\n{code}"
    )


def _access(field: Any) -> str:
    if field.get_property("onwrite"):
        return "read; writing 1 clears it"
    access = (("read", field.is_sw_readable), ("write", field.is_sw_writable))
    return ", ".join(word for word, allowed in access if allowed)


def _tables(top: Any) -> Iterator[str]:
    yield "| offset | register | bits | field | access | after a reset | meaning |"
    yield "| --- | --- | --- | --- | --- | --- | --- |"
    fields = [(register, field) for register in top.registers() for field in register.fields()]
    for register, field in fields:
        is_first = field == register.fields()[0]
        place = f" 0x{register.absolute_address:02X} | `{register.inst_name}`" if is_first else " |"
        bits = f"{field.high}:{field.low}" if field.width > 1 else field.low
        reset = field.get_property("reset")
        yield (
            f"|{place} | {bits} | `{field.inst_name}` | {_access(field)} | "
            f"{f'0x{reset:X}' if reset > 255 else reset} | {field.get_property('desc')} |"
        )
    for _, field in fields:
        if values := field.get_property("encode"):
            yield f"\n| `{field.inst_name}` | name | meaning |\n| --- | --- | --- |"
            yield from (
                f"| {value.value} | `{value.name}` | {value.rdl_desc} |" for value in values
            )


def read_map() -> Any:
    compiler = RDLCompiler()
    compiler.compile_file(str(ROOT / SOURCE))
    return compiler.elaborate().top


def generated() -> dict[Path, str]:
    """Each file, and the text that it should have."""
    top = read_map()
    tables = "".join(f"{line}\n" for line in _tables(top))
    page = _TABLES.sub(lambda _: tables, PAGE.read_text(encoding="utf-8"))
    return {MODEL: _model(top), HEADER: _header(top), PAGE: page}


if __name__ == "__main__":
    for path, text in generated().items():
        write_text(path, text)
