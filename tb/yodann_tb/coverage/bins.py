"""One axis of a cover point: its bins, and which of them a value falls in."""

import itertools
import numbers
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

Label = str | int | float | bool | None  # of a bin, in reports and stored results

MOST_BINS = 1_000_000  # of a cover point


def plain(value: Any) -> Any:
    """The same value in Python's own types. A list becomes a tuple, and an enum its name."""
    if type(value) in (int, str, bool):
        return value
    if hasattr(value, "tolist"):  # NumPy or Torch
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    if isinstance(value, Enum):
        return value.value if isinstance(value, int | str) else value.name
    return value


def _kind(value: Any) -> str:
    if isinstance(value, numbers.Real | range):
        return "number"
    if isinstance(value, tuple):
        return f"tuple of {len(value)}"
    return "name" if isinstance(value, str) else type(value).__name__


def label_of(value: Any) -> Label:
    if isinstance(value, range):
        if not value:
            raise ValueError(f"bin {value} is empty")
        step = f" by {value.step}" if value.step != 1 else ""
        return f"{value[0]}..{value[-1]}{step}"
    if isinstance(value, tuple):
        return "(" + ", ".join(str(label_of(part)) for part in value) + ")"
    if value is None or (isinstance(value, str | int | float) and value == value):  # not NaN
        return value
    raise ValueError(f"bin {value!r} is not a number, a name, a tuple of them or a range")


class Axis:
    """From a list of bins, or a dict that names them. A `range` is one bin for all its numbers."""

    def __init__(self, bins: Iterable[Any]) -> None:
        if isinstance(bins, str) or not isinstance(bins, Iterable):
            raise ValueError(f"it is {bins!r}; it must be a list of bins")
        given = [plain(bin_) for bin_ in itertools.islice(bins, MOST_BINS + 1)]
        if not 0 < len(given) <= MOST_BINS:
            raise ValueError(f"it must have from 1 to {MOST_BINS:,} bins")
        self.bins: dict[Label, Any] = {label_of(bin_): bin_ for bin_ in given}
        members = list(self.bins.items())
        if isinstance(bins, Mapping):
            members += zip(self.bins, map(plain, bins.values()), strict=True)
        self._ranges = [(label, member) for label, member in members if isinstance(member, range)]
        self._kinds = {_kind(member) for _, member in members}
        self._labels = {
            member: label for label, member in members if isinstance(member, Label | tuple)
        }

    def labels(self, value: Any) -> list[Label]:
        """The bins that it hits. A value that cannot be meant for any of them is a ValueError."""
        kind = _kind(value)
        if kind not in self._kinds and value is not None:
            hint = "; a range is written range(1, 9)" if "tuple of 2" in self._kinds else ""
            raise ValueError(f"no bin is a {kind}{hint}")
        hits = [self._labels[value]] if value in self._labels else []
        if kind == "name" and not hits:
            raise ValueError("no bin has that name")
        return hits + [label for label, members in self._ranges if value in members]
