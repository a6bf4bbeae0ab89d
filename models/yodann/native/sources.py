"""Where the RTL and the other files that ship with the package are, and what a build needs."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from yodann.system.files import read_text

TOP = "yodann"

_COMMENT = r"//[^\n]*|/\*.*?\*/"
_INCLUDE = re.compile(rf'{_COMMENT}|`include\s*"([^"\n]+)"', re.S)
_DECLARATION = r"^\s*(?:module|package|interface)\s+(?:automatic\s+)?(\w+)"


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
    modules = sorted(folder.glob("tech/*.sv")) + sorted(folder.glob("*.sv"))
    return [package, *(path for path in modules if path != package)]


def rtl_sources(folder: Path | None = None) -> dict[str, str]:
    """Those files and the baseline's, by their names in the repository. Builds start from this."""
    folder = folder or data_folder("rtl")
    return read_sources(rtl_files(folder) + sorted(folder.glob("baseline/*.sv")), folder, "rtl")


def read_sources(paths: Sequence[Path], folder: Path, prefix: str) -> dict[str, str]:
    """The text of these files and of those that they include, each named `prefix`/its path.

    An `include is looked for beside its file, in `folder`, and then below that. It is rewritten to
    the name of what was found, so the text no longer depends on any folder.
    """

    def name_of(path: Path) -> str:
        return f"{prefix}/{os.path.relpath(path, folder)}".replace("../", "up/")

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
    included = {name for text in sources.values() for name in _INCLUDE.findall(text)}
    files = {name: _expand([name], sources) for name in sources if name not in included}
    code = {name: re.sub(_COMMENT, "", text, flags=re.S) for name, text in files.items()}
    homes = {unit: name for name in code for unit in re.findall(_DECLARATION, code[name], re.M)}
    if top not in homes:
        raise ValueError(f"no source file declares module {top}")
    # A file that declares nothing may define macros.
    needed = [homes[top], *(name for name in files if name not in homes.values())]
    for name in needed:
        words = homes.keys() & re.findall(r"\w+", code[name])
        needed += {homes[word] for word in words}.difference(needed)
    return {name: text for name, text in files.items() if name in needed}


def _expand(chain: list[str], sources: Mapping[str, str]) -> str:
    """The last file of a chain of includes. `line keeps messages and coverage at their places."""
    text = sources[chain[-1]]

    def fill(match: re.Match[str]) -> str:
        if match[1] not in sources:
            return match[0]
        inner = "" if match[1] in chain else _expand([*chain, match[1]], sources)
        line = text.count("\n", 0, match.end()) + 1
        return f'\n`line 1 "{match[1]}" 1\n{inner}\n`line {line} "{chain[-1]}" 2\n'

    return _INCLUDE.sub(fill, text)
