"""Lets a module be imported under another name, such as one that it had in a release."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, modules: Mapping[str, str]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._modules else None

    def exec_module(self, module: ModuleType) -> None:
        # `import` returns what stands in sys.modules afterwards, so both names are one module.
        sys.modules[module.__name__] = importlib.import_module(self._modules[module.__name__])


def add_aliases(package: str, modules: Mapping[str, str]) -> None:
    """`modules` maps each alias to its module, both within `package`. Nothing is imported yet."""
    names = {f"{package}.{alias}": f"{package}.{name}" for alias, name in modules.items()}
    sys.meta_path.append(_Aliases(names))
