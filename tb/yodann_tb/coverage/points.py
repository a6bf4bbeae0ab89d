"""Functional coverage: how a cover point is declared."""

import inspect
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyuvm import uvm_root

from yodann.chip import Chip
from yodann_tb.coverage.bins import MOST_BINS, Axis, Label, plain
from yodann_tb.coverage.sample import PassedJob

Bin = tuple[Label, ...]
Sampler = Callable[[PassedJob], Iterable[Any]]
# Cover point → bin → hits. A bin's name is its values as a JSON list.
Hits = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Point:
    """A cover point. With more than one axis, it is a cross."""

    name: str
    description: str
    axes: Mapping[str, Axis]
    possible: Callable[..., bool] | None
    sampler: Sampler
    _known: dict[Any, list[Bin]] = field(default_factory=dict, init=False)

    def bins(self, chip: Chip) -> list[Bin]:
        """Every combination that the chip's rules allow."""
        labels = itertools.product(*(axis.bins for axis in self.axes.values()))
        values = itertools.product(*(axis.bins.values() for axis in self.axes.values()))
        pairs = zip(labels, values, strict=True)
        return [bin_ for bin_, given in pairs if not self.possible or self.possible(chip, *given)]

    def hits(self, passed: PassedJob) -> set[Bin]:
        """A number outside the bins counts for nothing. A name outside them is a mistake."""
        values = self.sampler(passed)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"cover point {self.name} returned {values!r}; it must yield its bins")
        return {bin_ for value in values for bin_ in self._bins_of(plain(value))}

    def _bins_of(self, value: Any) -> list[Bin]:
        if value not in self._known:
            parts = value if len(self.axes) > 1 else (value,)
            try:
                if not isinstance(parts, tuple) or len(parts) != len(self.axes):
                    raise ValueError(f"it must give a tuple of {len(self.axes)}")
                labels = list(map(Axis.labels, self.axes.values(), parts))
            except ValueError as error:
                axes = {name: list(axis.bins) for name, axis in self.axes.items()}
                raise ValueError(
                    f"cover point {self.name} gave {value!r}: {error}. Its axes are {axes}"
                ) from None
            self._known[value] = list(itertools.product(*labels))
        return self._known[value]


POINTS: dict[str, Point] = {}


def cover_point(
    possible: Callable[..., bool] | None = None, **axes: Iterable[Any]
) -> Callable[[Sampler], Sampler]:
    """Declares a cover point, named after the function, with a bin for each combination of `axes`.

    An axis is a list of numbers, names, tuples or ranges, or a dict that names them. The function
    takes a `PassedJob` and yields what it hits: a value for one axis, a tuple for several.
    `possible(chip, *bins)` says which bins the chip's rules allow.
    """
    if not axes:
        raise ValueError("a cover point needs an axis, as in @cover_point(height=[1, 2, 3])")
    checked = {}
    for name, bins in axes.items():
        try:
            checked[name] = Axis(bins)
        except ValueError as error:
            raise ValueError(f"axis {name}: {error}") from None
    if (count := math.prod(len(axis.bins) for axis in checked.values())) > MOST_BINS:
        raise ValueError(f"these axes make {count:,} bins; a cover point has at most {MOST_BINS:,}")

    def declare(sampler: Sampler) -> Sampler:
        name = sampler.__name__
        if name in POINTS and not _imported_twice(POINTS[name].sampler, sampler):
            raise ValueError(
                f"there is a cover point named {name} already, at {_place(POINTS[name].sampler)}"
            )
        if uvm_root.singleton and uvm_root().running_phase:
            raise ValueError(f"cover point {name} is declared while a test runs; do it on import")
        POINTS[name] = Point(name, inspect.getdoc(sampler) or "", checked, possible, sampler)
        return sampler

    return declare


def _place(sampler: Sampler) -> str:
    code = getattr(inspect.unwrap(sampler), "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(sampler)


def _imported_twice(first: Sampler, second: Sampler) -> bool:
    """A file in a package can be imported under two names."""
    return first.__module__ != second.__module__ and _place(first) == _place(second)


def bin_name(labels: Bin) -> str:
    return json.dumps(labels, ensure_ascii=False)
