"""A user's Python files: which they are, and how they are imported."""

import importlib
import importlib.util
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from yodann.system.files import files_below

# For each file, the modules that Python loaded while it imported that file.
_LOADED: dict[Path, set[str]] = {}


def user_files(paths: Iterable[Path]) -> list[Path]:
    """The Python files among `paths`, and below those that are folders."""
    files: list[Path] = []
    for path in paths:
        found = [
            file
            for file in (files_below(path) if path.is_dir() else [path])
            if file.suffix.lower() == ".py" and (file == path or file.name != "__main__.py")
        ]
        if not found or not (path.is_dir() or path.is_file()):
            raise ValueError(f"{path} is neither a Python file nor a folder that has one")
        files += [file.resolve() for file in found]
    return list(dict.fromkeys(files))


def import_file(path: Path) -> ModuleType:
    """Imports a file, within its package if it has one. It can import the modules beside it."""
    if "." in path.stem or path.suffix != ".py":
        raise ValueError(f"{path}: Python imports only a name with one dot, before py; rename it")
    root = path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    for folder in (str(path.parent), str(root)):
        if folder not in sys.path:
            sys.path.append(folder)
    dotted = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    # A neighbour may have imported it by its plain name already.
    names = sorted([dotted, path.stem], key=lambda name: name not in sys.modules)
    before = set(sys.modules)
    try:
        for name in names:
            if _origin(name) == path:
                module = importlib.import_module(name)
                _LOADED.setdefault(path, sys.modules.keys() - before)
                return module
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}:{lines[-1]}" if lines else str(path)
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from None
    raise ValueError(f"{path}: another module is named {path.stem}; rename the file")


def imported_files(files: Iterable[Path]) -> set[Path]:
    """What these files have imported, but for installed packages and this one."""
    installed = [Path(path).resolve() for path in (sys.prefix, sysconfig.get_path("stdlib"))]
    names = {name for file in files for name in _LOADED.get(file, ())}
    paths = set()
    for name in names:
        if name.split(".")[0] in ("yodann", "yodann_tb"):
            continue
        attributes = getattr(sys.modules.get(name), "__dict__", {})
        if source := attributes.get("__file__"):
            paths.add(Path(source).resolve())
    return {
        path
        for path in paths
        if path.is_file()
        and {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        and not any(map(path.is_relative_to, installed))
    }


def _origin(name: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(name)
    except ModuleNotFoundError as error:
        if not name.startswith(error.name or ""):
            raise
        return None  # another package has that name
    return Path(spec.origin).resolve() if spec and spec.origin else None
