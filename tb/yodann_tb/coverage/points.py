"""Functional coverage: how a cover point is declared."""

import difflib
import inspect
import itertools
import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyuvm import uvm_root

from yodann.chip import CHANNEL_COUNTS, Chip
from yodann_tb.coverage.bins import MOST_BINS, Axis, Label, plain
from yodann_tb.coverage.sample import PassedJob

Bin = tuple[Label, ...]
Sampler = Callable[[Any], Iterable[Any]]
# Cover point → bin → hits. A bin's name is its values as a JSON list.
Hits = dict[str, dict[str, int]]


# Other tools' keywords. Here each would be taken for an axis.
_FOREIGN = {
    "illegal_bins": "illegal=lambda chip, *values: ..., which is true for a forbidden bin",
    **dict.fromkeys(
        ("ignore_bins", "ign_bins"),
        "possible=lambda chip, *values: ..., which is false for a bin to leave out",
    ),
}
_CHIPS = [
    Chip(channels, multi_kernel, dense=dense)
    for multi_kernel, dense in ((True, False), (True, True), (False, False))
    for channels in reversed(CHANNEL_COUNTS)
]


class PointInfo(NamedTuple):
    """What the results keep of a cover point, beside its hits.

    Results in formats 1 to 3 have only the first two fields.
    """

    description: str
    axes: Sequence[str]
    at_least: int = 1  # the hits that cover a bin
    weight: int = 1  # of each bin in the score
    illegal: Sequence[str] = ()  # the names of the illegal bins
    # Each axis's labels in order. Only a point that leaves bins out needs them.
    labels: Sequence[Sequence[Label]] = ()


@dataclass(frozen=True)
class Point:
    """A cover point. With more than one axis, it is a cross."""

    name: str
    description: str
    axes: Mapping[str, Axis]
    possible: Callable[..., bool] | None
    sampler: Sampler
    at_least: int = 1
    illegal: Callable[..., bool] | None = None
    subject: type = PassedJob  # the type that its sampler takes
    _known: dict[Any, list[Bin]] = field(default_factory=dict, init=False)

    def bins(self, chip: Chip) -> list[Bin]:
        """Those to cover: each combination that the chip's rules allow, unless it is illegal."""
        illegal = set(self.illegal_bins(chip))
        return [bin_ for bin_ in self._where(self.possible, chip) if bin_ not in illegal]

    def illegal_bins(self, chip: Chip) -> list[Bin]:
        return self._where(self.illegal, chip) if self.illegal else []

    def _where(self, rule: Callable[..., bool] | None, chip: Chip) -> list[Bin]:
        labels = itertools.product(*(axis.bins for axis in self.axes.values()))
        values = itertools.product(*(axis.bins.values() for axis in self.axes.values()))
        pairs = zip(labels, values, strict=True)
        return [bin_ for bin_, given in pairs if not rule or rule(chip, *given)]

    def info(self, chip: Chip) -> PointInfo:
        illegal = [bin_name(bin_) for bin_ in self.illegal_bins(chip)]
        labels = []
        if self.possible or illegal:
            labels = [list(axis.bins) for axis in self.axes.values()]
        return PointInfo(self.description, list(self.axes), self.at_least, 1, illegal, labels)

    def hits(self, passed: object) -> set[Bin]:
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
                    raise ValueError(f"it must yield, not return, a tuple of {len(self.axes)}")
                labels = [
                    axis.labels(part) for axis, part in zip(self.axes.values(), parts, strict=True)
                ]
            except ValueError as error:
                axes = {name: list(axis.bins) for name, axis in self.axes.items()}
                raise ValueError(
                    f"cover point {self.name} gave {value!r}: {error}. Its axes are {axes}"
                ) from None
            self._known[value] = list(itertools.product(*labels))
        return self._known[value]


POINTS: dict[str, Point] = {}


def cover_point(
    possible: Callable[..., bool] | None = None, **axes: Any
) -> Callable[[Sampler], Sampler]:
    """Declares a cover point, named after the function, with a bin for each combination of `axes`.

    An axis is a list of numbers, names, tuples or ranges, or a dict that names them. The function
    takes a `PassedJob` and yields what it hits: a value for one axis, a tuple for several.
    `possible(chip, *bins)` says which bins the chip's rules allow. A hit on a bin for which
    `illegal(chip, *bins)` is true fails the test. With `at_least=N`, a bin is covered by N jobs.
    """
    return point_of(PassedJob, possible, **axes)


def point_of(
    subject: type, /, possible: Callable[..., bool] | None = None, **axes: Any
) -> Callable[[Sampler], Sampler]:
    """As `cover_point`, for a function that takes a `subject`."""
    for name, ours in _FOREIGN.items():
        if name in axes:
            raise ValueError(
                f"a cover point has no {name}; use {ours}. "
                "Its keywords are possible=, illegal= and at_least="
            )
    rules = {}
    for name in ("at_least", "illegal"):
        # If its value is a list of bins, it is an axis that happens to have this name.
        if name in axes and not isinstance(axes[name], Iterable):
            rules[name] = axes.pop(name)
    at_least, illegal = rules.get("at_least", 1), rules.get("illegal")
    if (
        not isinstance(at_least, numbers.Integral)
        or isinstance(at_least, bool)
        or int(at_least) < 1
    ):
        raise ValueError(f"at_least is {at_least!r}; it must be a whole number, 1 or more")
    for name, rule in (("possible", possible), ("illegal", illegal)):
        if rule is not None:
            _check_rule(name, rule, list(axes))
    checked = _parse_axes(axes)

    def declare(sampler: Sampler) -> Sampler:
        name = sampler.__name__
        if name in POINTS and not _imported_twice(POINTS[name].sampler, sampler):
            raise ValueError(
                f"there is a cover point named {name} already, at {_place(POINTS[name].sampler)}"
            )
        if uvm_root.singleton and uvm_root().running_phase:
            raise ValueError(f"cover point {name} is declared while a test runs; do it on import")
        description = inspect.getdoc(sampler) or ""
        point = Point(
            name, description, checked, possible, sampler, int(at_least), illegal, subject
        )
        if illegal and not any(map(point.illegal_bins, _CHIPS)):
            raise ValueError(
                f"illegal= is true of no bin of {name}, so it could never fail. It gets each "
                "bin as its axis lists it, which is a name or a range if the bin is one; a value "
                "that is in no bin is ignored"
            )
        POINTS[name] = point
        return sampler

    return declare


def _parse_axes(given: Mapping[str, Any]) -> dict[str, Axis]:
    if not given:
        raise ValueError("a cover point needs an axis, as in @cover_point(height=[1, 2, 3])")
    axes = {}
    for name, bins in given.items():
        try:
            axes[name] = Axis(bins)
        except ValueError as error:
            keywords = ["at_least", "illegal", "possible"]
            near = difflib.get_close_matches(name, keywords, n=1, cutoff=0.8)
            hint = f"; did you mean {near[0]}=?" if near and near[0] != name else ""
            raise ValueError(f"axis {name}: {error}{hint}") from None
    count = math.prod(len(axis.bins) for axis in axes.values())
    if count > MOST_BINS:
        raise ValueError(f"these axes make {count:,} bins; a cover point has at most {MOST_BINS:,}")
    return axes


def _check_rule(name: str, rule: Any, axes: list[str]) -> None:
    """The rule must take the chip, and then a value for each axis.

    They are passed by position, so a parameter that is named after an axis must be in its place.
    """
    try:
        given = inspect.signature(rule).bind("chip", *axes).arguments
    except TypeError:
        given = None
    if given is None or any(
        parameter in axes and isinstance(axis, str) and axis != parameter
        for parameter, axis in given.items()
    ):
        raise ValueError(f"{name}= must be a function of ({', '.join(['chip', *axes])})")


def _place(sampler: Sampler) -> str:
    code = getattr(inspect.unwrap(sampler), "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(sampler)


def _imported_twice(first: Sampler, second: Sampler) -> bool:
    """A file in a package can be imported under two names."""
    return first.__module__ != second.__module__ and _place(first) == _place(second)


def bin_name(labels: Bin) -> str:
    return json.dumps(labels, ensure_ascii=False)


def bin_title(axes: Iterable[str], labels: Bin) -> str:
    """For people, as in "kernel 3, sums raw"."""
    return ", ".join(f"{axis} {label}" for axis, label in zip(axes, labels, strict=True))
