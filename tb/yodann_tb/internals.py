"""All that touches the private parts of another library, for want of a public way.

Each function says why it has to. tests/yodann_tb/test_internals.py has a test for each, which fails
if the library changes under it. The libraries that it touches are pinned to a minor version.
"""

import importlib.util
import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
from cocotb import _test_manager
from cocotb.handle import _GPISetAction, _schedule_write
from cocotb.regression import Test, TestGenerator
from pyuvm import ConfigDB, uvm_factory

# cocotb

_INT_BITS = 31  # the simulator takes a signed 32-bit number


def reader(pin: Any) -> Callable[[], str]:
    """A function that gives the pin's bits as text, such as "01X1".

    The public way, `str(pin.value)`, makes objects that would cost most of a cycle's time.
    """
    read: Callable[[], str] = pin._handle.get_signal_val_binstr
    return read


def writer(pin: Any) -> Callable[[int], None]:
    """A function that does `pin.value = number`, without the checks that slow down every cycle."""
    if len(pin) > _INT_BITS:
        return partial(type(pin).set, pin)
    limit = 1 << len(pin)
    write, deposit = pin._handle.set_signal_val_int, _GPISetAction.DEPOSIT

    def write_number(number: int) -> None:
        if type(number) is int and 0 <= number < limit:
            _schedule_write(pin, write, deposit, number)
        else:
            pin.value = number

    return write_number


def fail_if_passing(error: Exception) -> None:
    """Fails the test that is ending, unless it has failed or skipped itself already.

    A task that cocotb cancels at the end of a test is not told why, and may raise nothing.
    """
    test = _test_manager._current_test
    if test and isinstance(test.exception(), _test_manager.TestSuccess | None):
        test._excs[:] = [error]


# pyuvm


def class_of(test: Test | TestGenerator) -> Any:
    """The class that `@pyuvm.test()` made this cocotb test of, or None. pyuvm keeps no list."""
    return getattr(test.func, "__wrapped__", None)


def keeps_singletons(test: TestGenerator) -> bool:
    """The argument of that name to `@pyuvm.test()`, which only a closure remembers."""
    return bool(inspect.getclosurevars(test.func).nonlocals["keep_singletons"])


def config_entries() -> list[tuple[str, str]]:
    """The path and the field of every entry in the ConfigDB, which has no way to list them."""
    return [(path, field) for path, fields in ConfigDB()._path_dict.items() for field in fields]


@contextmanager
def objects_made() -> Iterator[set[type]]:
    """A set that gains the class of each item or sequence that the factory makes.

    Components can be found in the hierarchy. Of objects the factory keeps no record, and being a
    singleton it cannot be replaced by a subclass.
    """
    factory, made = uvm_factory(), set()

    def create(*arguments: Any, **keywords: Any) -> Any:
        new = uvm_factory.create_object_by_type(factory, *arguments, **keywords)
        made.add(type(new))
        return new

    factory.create_object_by_type = create
    try:
        yield made
    finally:
        del factory.create_object_by_type


# cocotb-coverage


def crossed_points(cross: Any) -> list[str]:
    """The names of the points of a `CoverCross`, which it does not publish."""
    return list(cross._items)


# logging


@contextmanager
def logger_class(subclass: type[logging.Logger]) -> Iterator[None]:
    """As `logging.setLoggerClass`, which does not reach loggers that exist, such as cocotb's."""

    def convert(old: tuple[type, ...], new: type[logging.Logger]) -> None:
        for logger in (logging.root, *logging.root.manager.loggerDict.values()):
            if type(logger) in old:
                logger.__class__ = new

    before = logging.getLoggerClass()
    logging.setLoggerClass(subclass)
    convert((logging.Logger, logging.RootLogger), subclass)
    try:
        yield
    finally:
        logging.setLoggerClass(before)
        convert((subclass,), logging.Logger)
        logging.root.__class__ = logging.RootLogger


# NumPy and Torch


def set_numpy_entropy(random_bits: Callable[[int], int]) -> None:
    """Where `np.random.default_rng()` gets a seed when it is given none. NumPy has no setting."""
    vars(np.random.bit_generator)["randbits"] = random_bits


class _TorchSeeder(MetaPathFinder, Loader):
    """An import hook. It lets the usual loader import Torch, and then seeds it."""

    seed = 0

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        sys.meta_path.insert(0, self)
        if spec and spec.loader:
            self._loader, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        module.default_generator.manual_seed(self.seed)


_torch_seeder = _TorchSeeder()


def seed_torch(seed: int) -> None:
    """Seeds Torch now, or when it is imported.

    It reads no seed from the environment, and importing it here would add seconds to every test.
    """
    _torch_seeder.seed = seed
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
    elif _torch_seeder not in sys.meta_path:
        sys.meta_path.insert(0, _torch_seeder)
