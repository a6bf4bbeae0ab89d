"""A private copy of a Torch module, which says what the network's answers should be."""

import copy
from collections import ChainMap
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils._pytree import tree_leaves

from yodann.network.frontend.brevitas_modules import return_plain_tensors
from yodann.system.memory import check_memory_error


class ModuleError(ValueError):
    """The module itself fails."""


class Snapshot:
    """The module in evaluation mode, on the CPU, and in single precision if it runs in that."""

    def __init__(self, module: torch.nn.Module, example: NDArray[Any]) -> None:
        types = [p.dtype for p in module.parameters() if p.is_floating_point()]
        single = _copy(module, None if set(types) <= {torch.float32} else torch.float32)
        self.module, self.dtype = single, torch.float32
        given = torch.from_numpy(np.empty(0, _native(example.dtype))).dtype
        try:
            outputs = self.run(example)
        except ModuleError as error:
            self._keep_types(_copy(module), [given, *types[:1]], example, error)
            return
        if not given.is_floating_point:  # a module may scale bytes, and leave floats as they are
            with suppress(ModuleError):
                others = _run(single, given, example)
                if not _same(outputs, others) and _same(outputs, self.run(example)):
                    self.dtype = given

    def _keep_types(
        self,
        module: torch.nn.Module,
        types: list[torch.dtype],
        example: NDArray[Any],
        error: ModuleError,
    ) -> None:
        for dtype in types:
            with suppress(ModuleError):
                _run(module, dtype, example)
                self.module, self.dtype = module, dtype
                return
        raise error

    def fresh_module(self) -> torch.nn.Module:
        """For an exporter, which may leave its own tensors in a module."""
        return _copy(self.module)

    def tensor(self, inputs: NDArray[Any]) -> torch.Tensor:
        return _tensor(inputs, self.dtype)

    def run(self, inputs: NDArray[Any]) -> list[NDArray[Any]]:
        return _run(self.module, self.dtype, inputs)

    @cached_property
    def _double(self) -> torch.nn.Module:
        return _copy(self.module, torch.float64)

    def run_precisely(self, inputs: NDArray[Any]) -> list[NDArray[Any]]:
        """In double precision, if the module runs in that."""
        dtype = torch.float64 if self.dtype.is_floating_point else self.dtype
        try:
            return _run(self._double, dtype, inputs)
        except ModuleError:
            return self.run(inputs)

    def is_repeatable(self, inputs: NDArray[Any]) -> bool:
        first = self.run(inputs)
        return all(_same(first, self.run(inputs)) for _ in range(4))


def _same(first: list[NDArray[Any]], second: list[NDArray[Any]]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True)
    )


def _native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The nearest type that Torch has."""
    return np.dtype(f"{dtype.kind}{min(dtype.itemsize, 8)}")


def _tensor(inputs: NDArray[Any], dtype: torch.dtype) -> torch.Tensor:
    """A copy, since a module may write to its input."""
    return torch.from_numpy(inputs.astype(_native(inputs.dtype), order="C")).to(dtype)


def _run(module: torch.nn.Module, dtype: torch.dtype, inputs: NDArray[Any]) -> list[NDArray[Any]]:
    """Every tensor that the module returns."""
    try:
        with torch.no_grad(), torch.autocast("cpu", enabled=False):
            result = module(_tensor(inputs, dtype))
    except Exception as error:  # it is the user's code
        check_memory_error(error)
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ModuleError(
            f"the module fails on an input of shape {inputs.shape}: {cause}"
        ) from error
    tensors = [leaf for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor)]
    if not tensors:
        raise ModuleError(
            f"the module returns a {type(result).__name__}; it must return a tensor, or a tuple, "
            "list or dict of them"
        )
    return [
        (t.float() if t.dtype == torch.bfloat16 else t).numpy(force=True).copy() for t in tensors
    ]


def _copy(module: torch.nn.Module, dtype: torch.dtype | None = None) -> torch.nn.Module:
    """A deep copy, also of a pruned module's computed weights. What has no copy is shared."""
    memo: dict[int, Any] = {}
    parts = {id(p): p for p in (*module.modules(), *module.parameters(), *module.buffers())}
    for part in module.modules():
        if isinstance(part, torch.jit.ScriptModule):  # it copies itself
            continue
        for name, value in [*vars(part).items(), *part.named_buffers(recurse=False)]:
            if isinstance(value, torch.Tensor):
                if name in vars(part) or not value.is_leaf:
                    memo[id(value)] = _detached(value, dtype)
            elif not _can_copy(value, parts):
                memo[id(value)] = value
    for parameter in module.parameters():  # its own copy would lose what BinaryNet keeps in `.org`
        vars(copy.deepcopy(parameter, memo)).update(
            (name, _detached(value, dtype) if isinstance(value, torch.Tensor) else value)
            for name, value in vars(parameter).items()
        )
    with torch.no_grad():
        duplicate = copy.deepcopy(module, memo).cpu()
    with suppress(NotImplementedError):  # a module from torch.export has one mode only
        duplicate.eval()
    return_plain_tensors(duplicate)
    return duplicate.to(dtype) if dtype else duplicate


def _detached(tensor: torch.Tensor, dtype: torch.dtype | None) -> torch.Tensor:
    return tensor.detach().to("cpu", dtype if tensor.is_floating_point() else None, copy=True)


def _can_copy(value: Any, parts: dict[int, Any]) -> bool:
    """Whether it has a copy, apart from the module's own `parts`."""
    try:
        copy.deepcopy(value, cast("dict[int, Any]", ChainMap({}, parts)))
    except Exception:  # such as a lock, an open file, or a list of activations with gradients
        return False
    return True
