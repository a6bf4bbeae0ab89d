"""Looks for what, in a module's forward pass, an exported graph cannot follow."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from yodann.network.frontend.snapshot import Snapshot

_DATA = "assigns to an activation's `.data`, which the export cannot follow (write `x = f(x)`)"
_NUMPY = "takes an activation out to NumPy or a list, which the export takes for a constant"
_NUMBER = (
    "branches on an activation or takes it as a Python number, so the export keeps what the "
    "first input gave (use tensor operations, such as torch.where)"
)
_CUSTOM = "calls a custom autograd function whose `symbolic` may differ from its `forward`"
_IN_PLACE = "changes in place a tensor that shares its memory with another"

# The likeliest first.
_SUSPECTS = {
    "data =": _DATA,
    **dict.fromkeys(("numpy", "__array__", "tolist"), _NUMPY),
    **dict.fromkeys(("__bool__", "item", "__int__", "__float__", "__index__"), _NUMBER),
    **dict.fromkeys(("equal", "allclose", "is_nonzero"), _NUMBER),
    "custom": _CUSTOM,
    "in place": _IN_PLACE,
}
_OWN_CODE = (str(Path(torch.__file__).parent), str(Path(__file__).parent))


def likely_cause(snapshot: Snapshot, inputs: NDArray[Any]) -> str:
    """A clause for an error message, or nothing."""
    places = _places(snapshot, inputs)
    for name, description in _SUSPECTS.items():
        if name in places:
            return f"the likely cause is that {places[name]} {description}"
    return ""


def assigns_data(snapshot: Snapshot, inputs: NDArray[Any]) -> bool:
    return "data =" in _places(snapshot, inputs)


def operation_name(func: Callable[..., Any]) -> str:
    """Such as `add`; for a property, `data` when it is read and `data =` when it is assigned."""
    name: str = getattr(func, "__name__", "")
    if name in ("__get__", "__set__"):
        descriptor = getattr(func, "__self__", None)
        attribute: str = getattr(descriptor, "__name__", "")
        return f"{attribute} =" if name == "__set__" else attribute
    return name


def _places(snapshot: Snapshot, inputs: NDArray[Any]) -> dict[str, str]:
    example = snapshot.tensor(inputs)
    with torch.no_grad(), _Spy(example) as spy:
        snapshot.module(example)
    return dict(spy.places)


class _Spy(TorchFunctionMode):
    """Notes where each operation is first used on a tensor that depends on the input."""

    def __init__(self, example: torch.Tensor) -> None:
        super().__init__()
        self.places: dict[str, str] = {}
        self._activations = {id(example): example}  # held, so that no id is used again

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        result = func(*args, **(kwargs or {}))
        if any(id(leaf) in self._activations for leaf in tree_leaves((args, kwargs))):
            name = operation_name(func)
            changed = args[:1] if name.endswith(("_", "=")) else ()
            tensors = [t for t in tree_leaves((result, changed)) if isinstance(t, torch.Tensor)]
            self._activations.update((id(tensor), tensor) for tensor in tensors)
            if name == "__setitem__" or (args and result is args[0] and name.endswith("_")):
                name = "in place"
            self._note(name)
        return result

    def _note(self, name: str) -> None:
        stack = traceback.extract_stack()
        custom = any(Path(f.filename).match("torch/autograd/function.py") for f in stack)
        frame = next((f for f in reversed(stack) if not f.filename.startswith(_OWN_CODE)), stack[0])
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        self.places.setdefault(name, place)
        if custom:
            self.places.setdefault("custom", place)
