"""Picks a few of a regression's runs that give all of its coverage."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yodann_tb.flow.runner.code_coverage import HIT, unpack_marks
from yodann_tb.flow.runner.results import Regression, Result
from yodann_tb.flow.signoff.plan import Feature, whole_plan

Array = NDArray[Any]


class Pick(NamedTuple):
    """A run, and how many more bins and code points are covered with it than without."""

    result: Result
    bins: int
    code_points: int


def rank(merged: Regression, shards: Sequence[Regression]) -> list[Pick]:
    """Picks among the runs that passed, and lists first those that add the most coverage.

    A goal is a column of a matrix, and a run is a row that says how much it gives toward each.
    """
    runs = [(shard, r) for shard in shards for r in shard.results if r.status == "passed"]
    results = [result for _, result in runs]
    bins, needed = _bin_counts(merged, results)
    code = _code_marks(merged, runs)
    # A point that nothing hit must stay in the report, or the score would rise.
    code_is_hit = (code == HIT).any(axis=0)
    code = np.where(code_is_hit, code == HIT, code > 0)
    features = whole_plan(merged) if merged.setup.code_coverage else []
    others = _flags([set(_other_goals(merged, features, result)) for result in results])
    gives = np.hstack([bins, code, others])
    needs = np.concatenate([needed, np.ones(gives.shape[1] - len(needed), needed.dtype)])

    chosen = _cover(gives, np.minimum(needs, gives.sum(axis=0)), [r.tally.cycles for r in results])
    covered = (np.cumsum(bins[chosen], axis=0) >= needed).sum(axis=1)
    points = np.logical_or.accumulate(code[chosen][:, code_is_hit]).sum(axis=1)
    picked = [results[row] for row in chosen]
    added_bins = np.diff(covered, prepend=0).tolist()
    added_points = np.diff(points, prepend=0).tolist()
    return [Pick(*fields) for fields in zip(picked, added_bins, added_points, strict=True)]


def _bin_counts(merged: Regression, results: list[Result]) -> tuple[Array, Array]:
    """Each run's hits of each bin, as far as they are needed; and the hits that each bin needs."""
    goals = [(point, name) for point, names in merged.hits.items() for name in names]
    needed = np.array([merged.points[point].at_least for point, _ in goals], np.int64)
    counts = [[r.tally.hits.get(point, {}).get(name, 0) for point, name in goals] for r in results]
    smallest = np.min_scalar_type(needed.max(initial=1))
    return np.minimum(np.array(counts, np.int64), needed).astype(smallest), needed


def _code_marks(merged: Regression, runs: list[tuple[Regression, Result]]) -> Array:
    columns = {point: column for column, point in enumerate(merged.code)}
    marks = np.zeros((len(runs), len(columns)), np.uint8)
    places: dict[int, Array] = {}
    for row, (shard, result) in enumerate(runs):
        if result.code_marks:
            if id(shard) not in places:
                places[id(shard)] = np.array([columns[point] for point in shard.code])
            marks[row, places[id(shard)]] = list(unpack_marks(result.code_marks))
    return marks


def _other_goals(merged: Regression, features: list[Feature], result: Result) -> Iterator[Hashable]:
    """The goals besides hits that a run meets.

    The picks must include at least one run, a run that declares each bin that nothing hit (or the
    bin would drop out of the report), and a test of each feature of the plan.
    """
    yield "some run"
    for point, names in result.tally.hits.items():
        yield from ((point, name) for name in names if not merged.hits.get(point, {}).get(name))
    yield from (feature.name for feature in features if result.test in feature.tests)


def _flags(rows: list[set[Hashable]]) -> Array:
    columns = sorted(set().union(*rows), key=str)
    return np.array([[column in row for column in columns] for row in rows])


def _cover(gives: Array, needs: Array, costs: list[int]) -> list[int]:
    """Rows that together meet every need, and of which none can be left out."""
    chosen = _greedy(gives, needs, costs, list(range(len(gives))))
    for row in sorted(chosen, key=costs.__getitem__, reverse=True):
        others = [other for other in chosen if other != row]
        if (gives[others].sum(axis=0) >= needs).all():
            chosen = others
    return _greedy(gives, needs, costs, chosen)


def _greedy(gives: Array, needs: Array, costs: list[int], rows: list[int]) -> list[int]:
    """Keeps taking the row that gives most of what is still needed; in a tie, the cheapest."""
    chosen, left = [], list(rows)
    while needs.any():
        gives, needs = gives[:, needs > 0], needs[needs > 0]
        useful = np.minimum(gives, needs.astype(gives.dtype))
        gains = useful.sum(axis=1).tolist()
        *_, best = min((-gains[row], costs[row], row) for row in left)
        chosen.append(best)
        left.remove(best)
        needs = needs - useful[best]
    return chosen
