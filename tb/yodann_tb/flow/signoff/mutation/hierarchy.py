"""Which modules a design has, and with which parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pyslang import Bag
from pyslang.ast import (
    Compilation,
    CompilationOptions,
    GenerateBlockArraySymbol,
    GenerateBlockSymbol,
    InstanceSymbol,
)
from pyslang.syntax import SyntaxTree

from yodann.native.sources import needed_by

Parameters = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class ModuleTree:
    """A module with its parameters, and the distinct units within it."""

    module: str
    parameters: Parameters
    inner: tuple["ModuleTree", ...]

    @property
    def modules(self) -> set[str]:
        return {self.module}.union(*(unit.modules for unit in self.inner))


def elaborate(top: str, parameters: Mapping[str, int], sources: Mapping[str, str]) -> ModuleTree:
    return _elaborate(top, tuple(parameters.items()), tuple(sources.items()))


@cache
def _elaborate(
    top: str, parameters: tuple[tuple[str, int], ...], sources: tuple[tuple[str, str], ...]
) -> ModuleTree:
    options = CompilationOptions()
    options.topModules = {top}
    options.paramOverrides = [f"{name}={value}" for name, value in parameters]
    compilation = Compilation(Bag([options]))
    tree = SyntaxTree.fromText("\n".join(needed_by(top, dict(sources)).values()))
    compilation.addSyntaxTree(tree)
    return _unit(compilation.getRoot().topInstances[0], {})


def _unit(instance: Any, known: dict[tuple[str, Parameters], ModuleTree]) -> ModuleTree:
    parameters = (p for p in instance.body.parameters if not p.isLocalParam)
    key = instance.definition.name, tuple((p.name, str(p.value)) for p in parameters)
    if key not in known:
        inner = dict.fromkeys(_unit(child, known) for child in _instances(instance.body))
        known[key] = ModuleTree(*key, tuple(inner))
    return known[key]


def _instances(scope: Any) -> Iterator[Any]:
    for member in scope:
        if isinstance(member, InstanceSymbol):
            yield member
        elif isinstance(member, GenerateBlockArraySymbol) or (
            isinstance(member, GenerateBlockSymbol) and not member.isUninstantiated
        ):
            yield from _instances(member)
