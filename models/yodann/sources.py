"""Where the RTL and the other files that ship with the package are."""

from pathlib import Path

TOP = "yodann"


def data_folder(name: str) -> Path:
    """A top-level folder of the repository; an installed package has its own copy."""
    package = Path(__file__).resolve().parent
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
    """The same files' text, by their names in the repository. Builds start from this."""
    folder = folder or data_folder("rtl")
    return {
        f"rtl/{path.relative_to(folder).as_posix()}": path.read_text(encoding="utf-8")
        for path in rtl_files(folder)
    }
