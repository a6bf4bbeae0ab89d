"""Where the RTL and the other files that ship with the package are."""

import re
from collections.abc import Mapping
from pathlib import Path

from yodann.system.files import read_text

TOP = "yodann"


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
    return {
        f"rtl/{path.relative_to(folder).as_posix()}": read_text(path)
        for path in rtl_files(folder) + sorted(folder.glob("baseline/*.sv"))
    }


def needed_by(top: str, sources: Mapping[str, str]) -> dict[str, str]:
    """The sources that module `top` depends on, given that a file is named after what it holds."""
    texts = {Path(name).stem: re.sub(r"//.*", "", text) for name, text in sources.items()}
    needed = [top]
    for module in needed:
        words = set(re.findall(r"\w+", texts.get(module, "")))
        needed += [name for name in texts if name in words and name not in needed]
    return {name: text for name, text in sources.items() if Path(name).stem in needed}
