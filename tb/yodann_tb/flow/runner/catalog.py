"""Finds the tests: the project's own, and those in a user's files."""

import importlib
import inspect
import pkgutil
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType

from cocotb.regression import Test, TestGenerator
from pyuvm import FactoryData

import yodann_tb.tests
from yodann_tb import internals
from yodann_tb.env.base_test import DECLARED, BaseTest
from yodann_tb.env.chip_test import YodannTest
from yodann_tb.flow.runner.user_files import import_file

Catalog = dict[str, type[BaseTest]]

_ENGINE_TESTS = "yodann_tb.engine.tests"

# What `@pyuvm.test()` made of each class. It leaves that in the module that called it.
DECORATED: dict[type, TestGenerator] = {}


def find_tests(files: Sequence[Path] = (), only: Collection[str] | None = None) -> Catalog:
    """Every test, by name. One that could not run is a ValueError.

    With `only`, the project's other modules are left out. That matters to a simulator's start:
    `@pyuvm.test()` reads the source of the whole call stack, for every test that it marks.
    """
    own = pkgutil.iter_modules(yodann_tb.tests.__path__, f"{yodann_tb.tests.__name__}.")
    names = [*(name for _, name, _ in own), _ENGINE_TESTS]
    names = [name for name in names if only is None or name in only]
    imports = [(importlib.import_module(name), ()) for name in names]
    tests: Catalog = {}
    for module, generated in (*imports, *map(_import, files)):
        _refuse_other_tests(module)
        for name, test in _tests_of(module, generated).items():
            if tests.setdefault(name, test) is not test:
                raise ValueError(f"{module.__file__}: there is a test named {name} already")
    _refuse_lost_overrides(tests)
    return tests


@cache
def _import(file: Path) -> tuple[ModuleType, Sequence[type[BaseTest]]]:
    """The module, and the classes that functions of other modules generated for it."""
    known = len(DECLARED)
    module = import_file(file)

    def is_generated(test: type[BaseTest]) -> bool:
        home = inspect.getmodule(test)
        is_twin = getattr(home, "__file__", None) == module.__file__  # imported under two names
        return not is_twin and getattr(home, test.__name__, None) is not test

    return module, list(filter(is_generated, DECLARED[known:]))


def _cocotb_tests(module: ModuleType) -> list[Test | TestGenerator]:
    return [value for value in vars(module).values() if type(value) in (Test, TestGenerator)]


def _refuse_other_tests(module: ModuleType) -> None:
    for value in _cocotb_tests(module):
        if internals.class_of(value) not in DECLARED:
            raise ValueError(f"{module.__file__}: test {value.name} must subclass YodannTest")


def _note_decorators(module: ModuleType, classes: Iterable[type]) -> None:
    """Fills `DECORATED`. A module may call `pyuvm.test()` itself, or through one it imports."""
    imported = [
        value for value in vars(module).values() if isinstance(value, ModuleType | FunctionType)
    ]
    for home in {module, *map(inspect.getmodule, (*imported, *classes))}:
        if home is None:
            continue
        for value in _cocotb_tests(home):
            if isinstance(value, TestGenerator) and (test := internals.class_of(value)):
                DECORATED[test] = value


def _tests_of(module: ModuleType, generated: Sequence[type[BaseTest]]) -> Catalog:
    own = [test for test in DECLARED if test.__module__ == module.__name__]
    classes = dict.fromkeys([*own, *generated, *map(internals.class_of, _cocotb_tests(module))])
    _note_decorators(module, classes)
    tests: Catalog = {}
    for test in classes:
        name = test.__name__
        twins = [other for other in classes if other.__name__ == name and other in DECORATED]
        if any(not issubclass(twin, test) for twin in twins):
            raise ValueError(f"{module.__file__}: there is a test named {name} already")
        if test in DECORATED:
            tests[name] = test
        elif _meant_to_run(test):
            raise ValueError(
                f"{module.__file__}: {name} would never run; "
                "put @pyuvm.test() above it, with the brackets"
            )
    return tests


def _meant_to_run(test: type[BaseTest]) -> bool:
    """Whether the class has work to do, and is not just a base for other tests."""
    bases = [base for base in test.__mro__ if base in DECLARED and base is not YodannTest]
    work = any(vars(base).keys() & {"sequence", "exercise", "run_phase"} for base in bases)
    return work and not test.__subclasses__() and not test.__name__.startswith("_")


def _refuse_lost_overrides(tests: Catalog) -> None:
    kept = any(internals.keeps_singletons(DECORATED[test]) for test in tests.values())
    if (overrides := FactoryData().overrides) and not kept:
        names = ", ".join(getattr(original, "__name__", original) for original in overrides)
        raise ValueError(
            f"{names} is overridden on import, and pyuvm forgets that when a test starts; "
            "set the override in the test's build_phase"
        )
