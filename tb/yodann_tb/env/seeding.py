"""Lets one seed decide the generators of Python, NumPy and Torch."""

import importlib.util
import random
import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

import numpy as np


class _TorchSeeder(MetaPathFinder):
    """Seeds Torch if it is ever imported. That takes a second, and a unit bench may not need it."""

    seed = 0

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        sys.meta_path.insert(0, self)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_seed(module: ModuleType) -> None:
                execute(module)
                module.default_generator.manual_seed(self.seed)

            spec.loader.exec_module = execute_and_seed  # type: ignore[method-assign]
        return spec


_torch_seeder = _TorchSeeder()


def seed_everything(source: random.Random) -> None:
    random.seed(source.getrandbits(64))
    np.random.seed(source.getrandbits(32))
    _torch_seeder.seed = source.getrandbits(63)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(_torch_seeder.seed)
    elif _torch_seeder not in sys.meta_path:
        sys.meta_path.insert(0, _torch_seeder)
    # Where `np.random.default_rng()` gets its entropy, when it is given no seed.
    vars(np.random.bit_generator)["randbits"] = source.getrandbits
