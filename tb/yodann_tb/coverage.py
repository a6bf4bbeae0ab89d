"""Functional coverage: how a cover point is declared, and the component that samples them all."""

import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cocotb_coverage.coverage import CoverPoint, coverage_db
from pyuvm import ConfigDB, uvm_subscriber

from yodann.chip import Chip
from yodann_tb.settings import Hits, Settings
from yodann_tb.transactions import PassedJob

Bin = tuple[Any, ...]
Sampler = Callable[[PassedJob], Iterable[Any]]


@dataclass(frozen=True)
class Point:
    """A cover point. With more than one axis, it is a cross."""

    name: str
    description: str
    axes: Mapping[str, Sequence[Any]]
    possible: Callable[..., bool] | None
    sampler: Sampler
    _checked: set[Bin] = field(default_factory=set, init=False)

    def bins(self, chip: Chip) -> list[Bin]:
        """Every combination that the chip's rules allow."""
        combinations = itertools.product(*self.axes.values())
        return [bin_ for bin_ in combinations if not self.possible or self.possible(chip, *bin_)]

    def hits(self, passed: PassedJob) -> set[Bin]:
        """A number outside the bins counts for nothing. A name outside them is a mistake."""
        values = self.sampler(passed)
        if values is None or isinstance(values, str | int):
            raise ValueError(f"cover point {self.name} returned {values!r}; it must yield its bins")
        hits = set(values) if len(self.axes) > 1 else {(value,) for value in values}
        for hit in hits - self._checked:
            fits = isinstance(hit, tuple) and len(hit) == len(self.axes)
            if not fits or any(
                isinstance(value, str) and value not in axis
                for value, axis in zip(hit, self.axes.values(), strict=True)
            ):
                raise ValueError(f"cover point {self.name} gave {hit!r}; its axes are {self.axes}")
        self._checked.update(hits)
        return hits


POINTS: dict[str, Point] = {}


def cover_point(
    possible: Callable[..., bool] | None = None, **axes: Iterable[str | int | bool]
) -> Callable[[Sampler], Sampler]:
    """Declares a cover point, named after the function, with a bin for each combination of `axes`.

    The function takes a `PassedJob` and yields the bins that it hits: a value for one axis, a tuple
    for several. `possible(chip, *values)` says which bins the chip's rules allow.
    """
    if not axes:
        raise ValueError("a cover point needs an axis, as in @cover_point(height=[1, 2, 3])")
    values = {name: list(axis) for name, axis in axes.items()}

    def declare(sampler: Sampler) -> Sampler:
        name = sampler.__name__
        if name in POINTS and POINTS[name].sampler.__module__ != sampler.__module__:
            raise ValueError(f"there is a cover point named {name} already")
        POINTS[name] = Point(name, inspect.getdoc(sampler) or "", values, possible, sampler)
        return sampler

    return declare


def bin_name(values: Bin) -> str:
    return json.dumps(values, ensure_ascii=False)


class Coverage(uvm_subscriber):
    """Counts, in cocotb-coverage's database, the bins of each job that the scoreboard passed."""

    def build_phase(self) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        coverage_db.clear()  # of an earlier test in this process
        self._counters = {
            name: CoverPoint(f"yodann.{name}", bins=bins, rel=set.__contains__, inj=False)
            for name, point in POINTS.items()
            if (bins := point.bins(settings.chip))
        }
        self._count = {name: counter(lambda hits: None) for name, counter in self._counters.items()}

    def write(self, passed: PassedJob) -> None:
        for name, count in self._count.items():
            if hits := POINTS[name].hits(passed):
                count(hits)

    def open_bins(self, candidate: PassedJob) -> Iterator[Bin]:
        """The bins that `candidate` would be the first to hit."""
        for name, counter in self._counters.items():
            counts = counter.detailed_coverage
            yield from (bin_ for bin_ in POINTS[name].hits(candidate) if counts.get(bin_) == 0)

    def hits(self) -> Hits:
        return {
            name: {bin_name(bin_): count for bin_, count in counter.detailed_coverage.items()}
            for name, counter in self._counters.items()
        }
