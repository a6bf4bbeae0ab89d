"""A user's Python files: which they are, and how they are imported."""

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType


def files_below(folder: Path) -> Iterator[Path]:
    """Those of every subfolder too, but for hidden ones, caches and Python environments."""
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen or (seen and "pyvenv.cfg" in names):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__pycache__")
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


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
    """Within its package, if it is in one. Either way, it can import the modules beside it."""
    if "." in path.stem or path.suffix != ".py":
        raise ValueError(f"{path}: Python imports only a name with one dot, before py; rename it")
    root = path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    sys.path += [str(folder) for folder in {path.parent: 0, root: 0} if str(folder) not in sys.path]
    dotted = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    # A neighbour may have imported it by its plain name already.
    names = sorted([dotted, path.stem], key=lambda name: name not in sys.modules)
    try:
        for name in names:
            if _origin(name) == path:
                return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise ValueError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
    raise ValueError(f"{path}: another module is named {path.stem}; rename the file")


def _origin(name: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(name)
    except ModuleNotFoundError as error:
        if not name.startswith(error.name or ""):
            raise
        return None  # another package has that name
    return Path(spec.origin).resolve() if spec and spec.origin else None
