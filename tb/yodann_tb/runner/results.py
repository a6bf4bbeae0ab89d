"""The results of a regression, and the file that stores them so that shards can be merged."""

import dataclasses
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from yodann.chip import Chip
from yodann.system.files import read_text, write_text
from yodann_tb.settings import Hits, Tally

FORMAT = 1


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
    points: dict[str, tuple[str, list[str]]]  # cover point → its description and its axes


@dataclass(frozen=True)
class Regression:
    setup: Setup
    results: list[Result]
    code: dict[str, int]  # the results' own counts, added up and moved here

    def count(self, status: str) -> int:
        return sum(result.status == status for result in self.results)

    @cached_property
    def hits(self) -> Hits:
        """Functional coverage, merged over all tests and seeds."""
        merged: dict[str, Counter[str]] = {}
        for result in self.results:
            for point, bins in result.tally.hits.items():
                merged.setdefault(point, Counter()).update(bins)
        return {point: dict(bins) for point, bins in merged.items()}

    def save(self, path: Path) -> None:
        write_text(path, json.dumps({"format": FORMAT, **dataclasses.asdict(self)}))

    @classmethod
    def load(cls, path: Path) -> "Regression":
        text = read_text(path)
        try:
            stored = json.loads(text)
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is {stored['format']}; this release reads {FORMAT}")
            setup = Setup(**stored["setup"] | {"chip": Chip(**stored["setup"]["chip"])})
            results = [Result(**r | {"tally": Tally(**r["tally"])}) for r in stored["results"]]
            return cls(setup, results, stored["code"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is not a whole results file: {error}") from None


def gather(setup: Setup, results: Iterable[Result]) -> Regression:
    code: Counter[str] = Counter()
    rows = []
    for result in results:
        code.update(result.code)
        rows.append(dataclasses.replace(result, code={}))
    rows.sort(key=lambda result: (setup.tests.index(result.test), result.seed))
    return Regression(setup, rows, dict(code))


def merge(paths: Sequence[Path]) -> Regression:
    """The shards of one regression as a whole. A run that none of them has is a failure."""
    shards = [Regression.load(path) for path in paths]
    setup = shards[0].setup
    code: Counter[str] = Counter()
    found: dict[tuple[str, int], Result] = {}
    for path, shard in zip(paths, shards, strict=True):
        for name, value in vars(shard.setup).items():
            if value != getattr(setup, name):
                raise ValueError(f"{path} and {paths[0]} differ in their {name}; cannot merge them")
        code.update(shard.code)
        for result in shard.results:
            if found.setdefault((result.test, result.seed), result) is not result:
                raise ValueError(
                    f"{path} repeats {result.test}, seed {result.seed}, of another shard"
                )
    results = [
        found.get((test, seed), Result(test, seed, "failed", "its shard's results are missing", ""))
        for test in setup.tests
        for seed in setup.seeds
    ]
    return Regression(setup, results, dict(code))


def percent_hit(hits: Hits) -> float:
    counts = [count for bins in hits.values() for count in bins.values()]
    return percent(sum(map(bool, counts)), len(counts))


def percent(part: int, whole: int) -> float:
    """To two places, rounded down, so that 100 means all."""
    return 10_000 * part // whole / 100 if whole else 0.0
