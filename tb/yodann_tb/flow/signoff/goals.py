"""Judges a regression against the plan and the coverage goals."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from yodann.native.sources import rtl_sources
from yodann_tb.flow.runner.code_coverage import KINDS, CodePoint, code_points
from yodann_tb.flow.runner.regression import NO_ENGINE
from yodann_tb.flow.runner.results import Regression, percent
from yodann_tb.flow.signoff.plan import Feature
from yodann_tb.flow.signoff.records import read_records

GOALS = {"functional": 100.0, "line": 100.0, "branch": 100.0, "expression": 100.0, "toggle": 99.0}
WAIVERS = Path(__file__).with_name("waivers.toml")


@dataclass(frozen=True)
class Waiver:
    file: str
    source: str
    what: str
    reason: str

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise TypeError(f"the waiver for {self.source!r} has no reason")
        try:
            re.compile(self.what)
        except re.error as error:
            raise ValueError(f"what is {self.what!r}, not a regular expression: {error}") from None


def read_waivers(path: Path = WAIVERS) -> list[Waiver]:
    return read_records(path, "waiver", Waiver)


@dataclass(frozen=True)
class SignOff:
    regression: Regression
    features: list[Feature]
    waivers: list[Waiver]
    # The project's own. On another release or a user's copy of the RTL, they may match nothing.
    shipped_waivers: list[Waiver] = field(default_factory=list)

    @cached_property
    def points(self) -> list[CodePoint]:
        """The code points of the RTL, without those of a bench's own wrapper."""
        return [
            p for p in code_points(self.regression.code) if p.file in self.regression.setup.sources
        ]

    @cached_property
    def waived(self) -> dict[Waiver, set[CodePoint]]:
        """The points that each waiver excuses. One that was hit needs no excuse."""
        lines = {name: text.split("\n") for name, text in self.regression.setup.sources.items()}
        return {
            waiver: {
                point
                for point in self.points
                if not point.count
                and point.file == waiver.file
                and waiver.source in lines[point.file][point.line - 1]
                and re.fullmatch(waiver.what, point.what)
            }
            for waiver in (*self.shipped_waivers, *self.waivers)
        }

    @cached_property
    def counted(self) -> list[CodePoint]:
        excused = set().union(*self.waived.values())
        return [point for point in self.points if point not in excused]

    def tally(self, kind: str, file: str | None = None) -> tuple[int, int]:
        """Points hit, and points in all."""
        if kind == "functional":
            return self.regression.covered()
        counts = [p.count for p in self.counted if p.kind == kind and file in (None, p.file)]
        return sum(map(bool, counts)), len(counts)

    @cached_property
    def scores(self) -> dict[str, float]:
        return {kind: percent(*self.tally(kind)) for kind in ("functional", *self.code_kinds)}

    @property
    def code_kinds(self) -> list[str]:
        setup = self.regression.setup
        if not setup.code_coverage:
            return []
        return [kind for kind in KINDS if kind != "expression" or setup.expressions]

    @property
    def remarks(self) -> list[str]:
        """What a reader of the figures should know."""
        return [
            f"{part.name} is from an earlier release: it has no expression coverage, and it "
            "counted from before the first reset"
            for part in self.regression.parts or [self.regression]
            if part.setup.code_coverage and not part.setup.expressions
        ]

    def test_status(self, test: str) -> str:
        """The test's worst status over its seeds."""
        statuses = {result.status for result in self.regression.results if result.test == test}
        return next((s for s in ("failed", "passed", "skipped") if s in statuses), "not run")

    def points_of(self, feature: Feature) -> list[str]:
        """Its cover points, less those that have no bins on the chip that ran."""
        hits = self.regression.hits
        return [point for point in feature.cover_points if point in hits or not hits]

    def _is_absent(self, feature: Feature) -> bool:
        """Whether every test of the feature was skipped because this RTL has no engine."""
        skipped = {result.test for result in self.regression.results if result.message == NO_ENGINE}
        return skipped.issuperset(feature.tests)

    def point_score(self, point: str) -> float:
        bins = len(self.regression.hits.get(point, {}))
        return percent(bins - len(self.regression.open_bins(point)), bins)

    @cached_property
    def shortfalls(self) -> list[str]:
        """Why the chip cannot be signed off; nothing if it can."""
        found = [
            f"{kind} coverage is {score}%; the goal is {GOALS[kind]:g}%"
            for kind, score in self.scores.items()
            if score < GOALS[kind]
        ]
        if failed := self.regression.count("failed"):
            found.append(f"{failed} of {len(self.regression.results)} runs failed")
        found += self.regression.problems
        for feature in self.features:
            statuses = set(map(self.test_status, feature.tests))
            if statuses and "passed" not in statuses and not self._is_absent(feature):
                found.append(f"feature {feature.name!r} has no test that passed")
        ours = self.regression.setup.sources == rtl_sources() and not self.remarks
        for waiver, points in self.waived.items():
            if not points and (ours or waiver in self.waivers):
                found.append(f"the waiver for {waiver.source!r} in {waiver.file} matches nothing")
        return found
