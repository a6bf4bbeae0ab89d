"""The results of a regression, and the file that stores them for a merge."""

import dataclasses
import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import yodann
import yodann_tb
from yodann.chip import Chip
from yodann.system.files import read_text, write_text
from yodann_tb.coverage.points import Hits, PointInfo
from yodann_tb.env.settings import Tally, folder_name
from yodann_tb.flow.runner.code_coverage import pack_marks

FORMAT = 4  # earlier ones lack some of the fields that have defaults here


@dataclass(frozen=True)
class Result:
    test: str
    seed: int
    status: str  # "passed", "failed" or "skipped"
    message: str
    replay: str
    seconds: float = 0.0
    tally: Tally = field(default_factory=Tally)
    code: dict[str, int] = field(default_factory=dict)  # see `code_coverage.read_counts`
    log: str = ""  # its end, if the test failed
    origin: str = ""  # which of several merged regressions it is from
    interrupted: bool = False  # it counts as failed, since it did not finish
    code_marks: str = ""  # what is left of `code` in a regression; see `code_coverage.pack_marks`


@dataclass(frozen=True)
class Setup:
    """What shards must have in common."""

    simulator: str
    chip: Chip
    known_tests: list[str]
    tests: list[str]  # those that were chosen
    seeds: list[int]
    sources: dict[str, str]
    code_coverage: bool
    points: dict[str, PointInfo]  # of each `cover_point`
    shards: int = 1
    testbench: str = ""  # a digest of its code, the user's Python and HDL files included
    knobs: dict[str, str] = field(default_factory=dict)
    features: list[dict[str, Any]] = field(default_factory=list)  # of the user's own plan
    waivers: list[dict[str, Any]] = field(default_factory=list)  # the user's own
    # Before format 3, code coverage had no expressions, and counted from before the first reset.
    expressions: bool = False
    # Digests of the other files that the tests read, or "" where there are none:
    vectors: str = ""
    data: str = ""
    pairs: list[list[Any]] = field(default_factory=list)  # test and seed, unless all combine

    @property
    def planned(self) -> list[tuple[str, int]]:
        """The test and the seed of each run."""
        pairs = self.pairs or itertools.product(self.tests, self.seeds)
        return [(test, seed) for test, seed in pairs]


@dataclass(frozen=True)
class Regression:
    setup: Setup
    results: list[Result]
    code: dict[str, int]  # the results' own counts, added up and moved here
    name: str = ""  # of the files that it was read from
    parts: list["Regression"] = field(default_factory=list)  # if it is several, merged
    problems: list[str] = field(default_factory=list)  # why it failed, besides its tests
    flags: list[str] = field(default_factory=list)  # those of the command, to run a test again

    @property
    def title(self) -> str:
        if self.parts:
            return f"{len(self.parts)} runs merged"
        setup = self.setup
        seeds = f"seed {setup.seeds[0]}"
        if len(setup.seeds) > 1:
            seeds += f" to {setup.seeds[-1]}"
        return f"{setup.chip}, on {setup.simulator}, {seeds}"

    def count(self, status: str) -> int:
        return sum(result.status == status for result in self.results)

    @property
    def failed(self) -> bool:
        return bool(self.count("failed") or self.problems)

    @property
    def not_checked(self) -> list[str]:
        """What the tests that passed do not vouch for. Each is said once, whatever the seeds."""
        sentences = (f"{r.test}: {s}" for r in self.results for s in r.tally.not_checked)
        return list(dict.fromkeys(sentences))

    def _declarations(self) -> Iterator[tuple[str, PointInfo]]:
        of_setups = [part.setup.points for part in self.parts or [self]]
        for points in (*of_setups, *(result.tally.points for result in self.results)):
            yield from ((name, PointInfo(*info)) for name, info in points.items())

    @cached_property
    def points(self) -> dict[str, PointInfo]:
        """Every cover point. Where runs disagree on `at_least`, the highest holds."""
        points: dict[str, PointInfo] = {}
        for name, info in self._declarations():
            first = points.setdefault(name, info)
            points[name] = info if info.at_least > first.at_least else first
        return points

    @cached_property
    def clashing_points(self) -> list[str]:
        """The cover points to which runs give different axes. Their hits cannot be added."""
        declared = self._declarations()
        return sorted({name for name, info in declared if info.axes != self.points[name].axes})

    @cached_property
    def hits(self) -> Hits:
        """Functional coverage, merged over all tests and seeds."""
        merged: dict[str, Counter[str]] = {}
        for result in self.results:
            for point, bins in result.tally.hits.items():
                merged.setdefault(point, Counter()).update(bins)
        return {p: dict(bins) for p, bins in merged.items() if p not in self.clashing_points}

    def hit_by(self, point: str, bin_: str) -> dict[int, int]:
        """The place in `results` of each run that hit the bin, and its count."""
        counts = (result.tally.hits.get(point, {}).get(bin_) for result in self.results)
        return {place: count for place, count in enumerate(counts) if count}

    def open_bins(self, point: str) -> list[str]:
        bins = self.hits.get(point, {})
        return [name for name, count in bins.items() if count < self.points[point].at_least]

    def covered(self) -> tuple[int, int]:
        """The bins that are covered, and all bins, each counted by its point's weight."""
        covered = total = 0
        for point, bins in self.hits.items():
            covered += self.points[point].weight * (len(bins) - len(self.open_bins(point)))
            total += self.points[point].weight * len(bins)
        return covered, total

    @cached_property
    def bins_hit(self) -> set[tuple[str, str]]:
        return {
            (point, name)
            for point, bins in self.hits.items()
            for name, count in bins.items()
            if count
        }

    def save(self, path: Path) -> None:
        write_text(path, json.dumps({"format": FORMAT, **dataclasses.asdict(self)}))

    @classmethod
    def load(cls, path: Path) -> "Regression":
        text = read_text(path, strict=True)
        try:
            stored = json.loads(text)
            if "unfinished" in stored:
                raise ValueError(
                    "the last command that was to write it was refused, or did not finish"
                )
            if stored["format"] not in range(1, FORMAT + 1):
                raise ValueError(f"its format is {stored['format']}; the newest known is {FORMAT}")
            setup = Setup(**(stored["setup"] | {"chip": Chip(**stored["setup"]["chip"])}))
            results = [Result(**(r | {"tally": Tally(**r["tally"])})) for r in stored["results"]]
            later = {name: stored.get(name, []) for name in ("problems", "flags")}
            return cls(setup, results, stored["code"], **later)
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is not a whole results file: {error}") from None


def run_folder(out: Path, test: str, seed: int) -> Path:
    """For a run's log and waves."""
    return out / "runs" / folder_name(test, seed)


def gather(setup: Setup, results: Iterable[Result]) -> Regression:
    ordered = sorted(results, key=lambda result: (setup.tests.index(result.test), result.seed))
    code: Counter[str] = Counter()
    for result in ordered:
        code.update(result.code)
    rows = [
        dataclasses.replace(r, code={}, code_marks=pack_marks(r.code, code)) if r.code else r
        for r in ordered
    ]
    return Regression(setup, rows, dict(code))


def digest(contents: Iterable[bytes]) -> str:
    """A short hash that does not depend on the contents' order, or "" if there are none."""
    digests = sorted(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16] if digests else ""


@cache
def testbench_digest() -> str:
    """A digest of the testbench's and the model's Python, wherever they are installed."""
    folders = [Path(package.__path__[0]) for package in (yodann, yodann_tb)]
    return digest(path.read_bytes() for folder in folders for path in folder.rglob("*.py"))


def percent(part: int, whole: int) -> float:
    """To two places, rounded down, so that 100 means all."""
    if not whole:
        return 0.0
    hundredths = (10_000 * part) // whole
    return hundredths / 100
