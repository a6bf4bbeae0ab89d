"""Where the RTL and the other files that ship with the package are, and what a build needs."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from yodann.system.files import files_below, read_text

TOP = "yodann"
ENGINE_TOP = "yodann_engine"
NO_ASSERTIONS = "-DYODANN_NO_ASSERTIONS"  # for a compiler; see rtl/yodann_assert_pkg.sv

_COMMENT = r"//[^\n]*|/\*.*?\*/"
_INCLUDE = re.compile(rf'{_COMMENT}|`include\s*"([^"\n]+)"', re.S)
_DECLARATION = r"^\s*(?:module|package|interface)\s+(?:automatic\s+)?(\w+)"
_BIND = r"\bbind\s+(\w+)"
_VERILOG, _HEADERS, _VHDL = (".sv", ".v"), (".svh", ".vh"), (".vhd", ".vhdl")


def data_folder(name: str) -> Path:
    """A top-level folder of the repository; an installed package has its own copy."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parents[1] / name


def rtl_files(folder: Path | None = None) -> list[Path]:
    """The chip's source files, in an order that compiles."""
    folder = folder or data_folder("rtl")
    package = folder / "yodann_pkg.sv"
    if not package.is_file():
        raise ValueError(f"{folder} is not the chip's RTL: it has no {package.name}")
    packages = sorted(folder.glob("*_pkg.sv"))
    modules = sorted(folder.glob("tech/*.sv")) + sorted(folder.glob("*.sv"))
    return list(dict.fromkeys([package, *packages, *modules]))


def engine_files() -> list[Path]:
    """The chip's source files and then the engine's, in an order that compiles."""
    files = sorted(data_folder("rtl").glob("engine/*.sv"))
    return [*rtl_files(), *sorted(files, key=lambda path: not path.stem.endswith("_pkg"))]


def has_engine(sources: Mapping[str, str]) -> bool:
    """The RTL of an earlier release has none."""
    return any(ENGINE_TOP in re.findall(_DECLARATION, text, re.M) for text in sources.values())


def rtl_sources(folder: Path | None = None, but: Path | None = None) -> dict[str, str]:
    """Every HDL file below the folder, by its name in the repository. Builds start from this.

    `but` is a folder of results, which is left out if it lies within.
    """
    folder = folder or data_folder("rtl")
    chip = rtl_files(folder)
    found = list(files_below(folder))
    if but and folder.resolve() in but.resolve().parents:
        results = but.resolve()
        found = [path for path in found if results not in path.resolve().parents]
    others = [path for path in found if path.suffix.lower() in _VERILOG and path not in chip]
    others.sort(key=lambda path: not path.stem.endswith("pkg"))
    sources = read_sources(chip + others, folder, "rtl")
    for path in found:
        if path.suffix.lower() in _VHDL:
            raise ValueError(f"{path} is VHDL, which neither Verilator nor Icarus reads")
        if path.suffix.lower() in _HEADERS and _name(path, folder, "rtl") not in sources:
            raise ValueError(f"no file includes {path}; include it, or move it out of {folder}")
    return sources


def _name(path: Path, folder: Path, prefix: str) -> str:
    return f"{prefix}/{os.path.relpath(path, folder)}".replace("../", "up/")


def read_sources(paths: Sequence[Path], folder: Path, prefix: str) -> dict[str, str]:
    """The text of these files and of those that they include, each named `prefix`/its path.

    An `include is looked for beside its file, in `folder`, and then below that. It is rewritten to
    the name of what was found, so the text no longer depends on any folder.
    """

    def name_of(path: Path) -> str:
        return _name(path, folder, prefix)

    def read(path: Path) -> str:
        def resolve(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0]
            below = (place / match[1] for place in sorted(folder.glob("**/")))
            for found in (path.parent / match[1], *below):
                if found.is_file():
                    todo.append(found)
                    return f'`include "{name_of(found)}"'
            return match[0]  # it may be in an `ifdef; if not, the compiler names it

        return _INCLUDE.sub(resolve, read_text(path))

    sources: dict[str, str] = {}
    todo = list(paths)
    for path in todo:
        if name_of(path) not in sources:
            sources[name_of(path)] = read(path)
    return sources


def needed_by(top: str, sources: Mapping[str, str]) -> dict[str, str]:
    """The files to compile for module `top`, with their includes filled in."""
    files = {name: _expand([name], sources) for name in _not_included(sources)}
    code = {name: re.sub(_COMMENT, "", text, flags=re.S) for name, text in files.items()}
    homes = {unit: name for name in code for unit in re.findall(_DECLARATION, code[name], re.M)}
    if top not in homes:
        raise ValueError(f"no source file declares module {top}")
    # Nothing names a file with a `bind`. It goes with its target's file, or else with every design.
    binders: dict[str, set[str]] = {}
    for name, text in code.items():
        for target in re.findall(_BIND, text):
            binders.setdefault(homes.get(target, homes[top]), set()).add(name)
    # A file that declares nothing may define macros.
    needed = [homes[top], *(name for name in files if name not in homes.values())]
    for name in needed:  # the list grows as the loop finds more
        units = homes.keys() & re.findall(r"\w+", code[name])
        reached = {homes[unit] for unit in units} | binders.get(name, set())
        needed += reached.difference(needed)
    return {name: text for name, text in files.items() if name in needed}


def refuse_unused(sources: Mapping[str, str], designs: Iterable[Mapping[str, str]]) -> None:
    """Each file of a user's must be in one of the designs, which are results of `needed_by`.

    The project's own files need not be, since no one design has them all.
    """
    unused = set(_not_included(sources)) - rtl_sources().keys()
    if not unused:
        return
    for design in designs:
        unused -= design.keys()
        if not unused:
            return
    raise ValueError(
        f"{min(unused)} would never be compiled, since nothing instantiates or binds what it "
        "declares; use it, or leave it out"
    )


def _not_included(sources: Mapping[str, str]) -> list[str]:
    included = {name for text in sources.values() for name in _INCLUDE.findall(text)}
    return [name for name in sources if name not in included]


def _expand(chain: list[str], sources: Mapping[str, str]) -> str:
    """The text of the last file in a chain of includes, with its own includes filled in.

    `line directives around each keep messages and coverage pointing at the original files.
    """
    text = sources[chain[-1]]

    def fill(match: re.Match[str]) -> str:
        if match[1] not in sources:
            return match[0]
        inner = "" if match[1] in chain else _expand([*chain, match[1]], sources)
        line = text.count("\n", 0, match.end()) + 1
        return f'\n`line 1 "{match[1]}" 1\n{inner}\n`line {line} "{chain[-1]}" 2\n'

    return _INCLUDE.sub(fill, text)
