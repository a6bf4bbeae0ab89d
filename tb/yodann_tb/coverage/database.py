"""The cover points that a user has made with cocotb-coverage itself."""

from collections import Counter
from collections.abc import Hashable, Iterator, Set
from typing import Any

from cocotb_coverage.coverage import CoverCheck, CoverCross, CoverPoint, coverage_db

from yodann_tb import internals
from yodann_tb.coverage.bins import Label, label_of, plain
from yodann_tb.coverage.points import PointInfo, bin_name


class OwnCounter(CoverPoint):
    """The counts of a `cover_point`, for one test."""


def new_counter(name: str, **settings: Any) -> OwnCounter:
    """It replaces any counter of this name that an earlier test in this process has left."""
    if isinstance(coverage_db.get(name), OwnCounter):
        del coverage_db[name]
    if name in coverage_db:
        raise ValueError(f"{name} is the name of a cover point already; give yours another")
    return OwnCounter(name, **settings)


def users_points() -> Iterator[tuple[str, PointInfo, dict[str, int]]]:
    """The name of each point, cross and check, what it is, and the hits of its bins."""
    for name, item in coverage_db.items():
        if isinstance(item, CoverPoint | CoverCross | CoverCheck) and type(item) is not OwnCounter:
            crossed = internals.crossed_points(item) if isinstance(item, CoverCross) else [name]
            axes = [point.rpartition(".")[2] for point in crossed]
            description = f"A {type(item).__name__} of cocotb-coverage."
            info = PointInfo(description, axes, item.at_least, item.weight)
            yield name, info, _hits(item, crossed)


def failed_checks() -> dict[str, int]:
    """How often each `CoverCheck` has failed in this process."""
    checks = {name: item for name, item in coverage_db.items() if isinstance(item, CoverCheck)}
    return {name: check.detailed_coverage["FAIL"] for name, check in checks.items()}


def _hits(item: Any, crossed: list[str]) -> dict[str, int]:
    if isinstance(item, CoverCheck):
        return {bin_name(("PASS",)): item.detailed_coverage["PASS"]}
    labels = [_labels(coverage_db[point]) for point in crossed]
    hits = {}
    for bin_, count in item.detailed_coverage.items():
        parts = bin_ if isinstance(item, CoverCross) else (bin_,)
        named = tuple(axis[part] for axis, part in zip(labels, parts, strict=True))
        hits[bin_name(named)] = count
    return hits


def _labels(point: Any) -> dict[Hashable, Label]:
    """A label for each bin, which is unique and is the same in every process.

    A bin whose own label is shared, or has a memory address in it, goes by its number.
    """
    labels = {bin_: _label(bin_) for bin_ in point.detailed_coverage}
    uses = Counter(labels.values())
    return {
        bin_: f"bin {number}" if uses[label] > 1 or " at 0x" in str(label) else label
        for number, (bin_, label) in enumerate(labels.items())
    }


def _label(bin_: Any) -> Label:
    """The library takes any object for a bin."""
    try:
        return label_of(plain(bin_))
    except ValueError:
        if isinstance(bin_, Set):
            return "{" + ", ".join(sorted(map(str, bin_))) + "}"
        return getattr(bin_, "__name__", None) or str(bin_)
