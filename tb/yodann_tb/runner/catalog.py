"""Finds the tests: the project's own, and those in a user's files."""

import difflib
import importlib
import importlib.util
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType

import yodann_tb.tests
from yodann_tb.base_test import Bench

Catalog = dict[str, type[Bench]]


def user_files(paths: Iterable[Path]) -> list[Path]:
    """The Python files among `paths`, and directly in those that are folders."""
    files: list[Path] = []
    for path in paths:
        found = sorted(path.glob("*.py")) if path.is_dir() else [path]
        if not found or not all(file.is_file() and file.suffix == ".py" for file in found):
            raise ValueError(f"{path} is neither a Python file nor a folder that has one")
        files += [file.resolve() for file in found if not file.name.startswith(("_", "."))]
    return list(dict.fromkeys(files))


def find_tests(files: Sequence[Path] = ()) -> Catalog:
    """Every test, by name."""
    own = pkgutil.iter_modules(yodann_tb.tests.__path__, f"{yodann_tb.tests.__name__}.")
    modules = [importlib.import_module(module.name) for module in own]
    tests: Catalog = {}
    for module in [*modules, *map(_import_file, files)]:
        for name, value in vars(module).items():
            # `@pyuvm.test()` leaves the cocotb test beside the class, under this name.
            if inspect.isclass(value) and f"__{name}" in vars(module):
                if not issubclass(value, Bench):
                    raise ValueError(f"{module.__file__}: test {name} must subclass YodannTest")
                if name in tests:
                    raise ValueError(f"{module.__file__}: there is a test named {name} already")
                tests[name] = value
    for test in _leaves(Bench):
        by_user = any(test.__module__ == file.stem for file in files)
        meant_to_run = hasattr(test, "sequence") and not test.__name__.startswith("_")
        if by_user and meant_to_run and test not in tests.values():
            raise ValueError(
                f"{inspect.getfile(test)}: {test.__name__} would never run; "
                "put @pyuvm.test() above it, with the brackets"
            )
    return tests


def _leaves(base: type[Bench]) -> Iterator[type[Bench]]:
    """Its descendants that have none of their own."""
    for child in base.__subclasses__():
        yield from _leaves(child) if child.__subclasses__() else [child]


def select_tests(tests: Catalog, names: Sequence[str]) -> Catalog:
    """The named tests. Letter case and underscores do not matter."""
    keys = {name.lower().replace("_", ""): name for name in tests}
    chosen = []
    for name in names:
        key = name.lower().replace("_", "")
        if name not in tests and key not in keys:
            hints = [f" Did you mean {keys[k]}?" for k in difflib.get_close_matches(key, keys, 1)]
            raise ValueError(
                f"there is no test named {name!r}.{''.join(hints)} "
                f"The tests are: {', '.join(sorted(tests))}"
            )
        chosen.append(name if name in tests else keys[key])
    return {name: tests[name] for name in chosen}


def _import_file(path: Path) -> ModuleType:
    if "." in path.stem:
        raise ValueError(f"{path}: Python cannot import a name with two dots; rename the file")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = importlib.util.find_spec(path.stem)
    if spec is None or spec.origin is None or Path(spec.origin).resolve() != path:
        raise ValueError(f"{path}: another module is named {path.stem}; rename the file")
    try:
        return importlib.import_module(path.stem)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise ValueError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
