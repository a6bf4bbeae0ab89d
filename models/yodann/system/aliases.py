"""Lets a module or a class be imported under another name, such as one that it had in a release."""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names

    def _target(self, name: str) -> str | None:
        """A package that has moved takes its modules with it."""
        package, _, module = name.rpartition(".")
        if name in self._names or not package:
            return self._names.get(name)
        moved = self._target(package)
        return f"{moved}.{module}" if moved else None

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        found = self._target(name)
        return ModuleSpec(name, self) if found and importlib.util.find_spec(found) else None

    def exec_module(self, module: ModuleType) -> None:
        real = importlib.import_module(str(self._target(module.__name__)))
        for old, new in self._names.items():
            home, _, attribute = old.partition(":")
            if attribute and self._target(home) == real.__name__:
                setattr(real, attribute, pkgutil.resolve_name(new))
        # `import` returns what stands in sys.modules afterwards, so both names are one module.
        sys.modules[module.__name__] = real


def add_aliases(package: str, names: Mapping[str, str], moved_to: str = "") -> None:
    """`names` maps each old name within `package` to its new one. Nothing is imported yet.

    The new names are within `package` too, unless `moved_to` names another. A name is that of a
    module, of a package, or of something in a module that has moved, as in "module:Class".
    """
    full = {f"{package}.{old}": f"{moved_to or package}.{new}" for old, new in names.items()}
    # In front, or Python would import a second copy of each module of a package that has moved.
    sys.meta_path.insert(0, _Aliases(full))
