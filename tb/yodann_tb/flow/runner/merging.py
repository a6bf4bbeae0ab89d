"""Merges stored results: shards into their regression, and regressions into one report."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from yodann_tb.flow.runner.output_folder import (
    JUNIT_FILE,
    RESULTS_FILE,
    SHARDS_FOLDER,
    is_red,
    results_files,
    shard_files,
)
from yodann_tb.flow.runner.results import Regression, Result, Setup

Item = TypeVar("Item")
Shards = dict[Path, Regression]


def stored_files(paths: Iterable[Path]) -> list[Path]:
    """The files among `paths`, and the results in those that are folders."""
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = results_files(path)
            if not found and not (path / JUNIT_FILE).exists():  # a folder of shards
                found = sorted(path.glob("*.json"))
        if not found:
            raise ValueError(f"{path} holds no results of a run")
        files += found
    return list({file.resolve(): file for file in files}.values())


def files_to_merge(paths: Sequence[Path], out: Path) -> list[Path]:
    """The results in `paths`, or else the shards in `out`.

    A merge replaces the verdict in `out`, so it is refused if it would hide a later run there.
    """
    files = stored_files(paths) or shard_files(out)
    if not files:
        raise ValueError(f"{out / SHARDS_FOLDER} holds no shard's results; name the runs to merge")
    newest = max(file.stat().st_mtime_ns for file in files)
    for path in results_files(out):
        if path.stat().st_mtime_ns > newest and (is_red(path) or not paths):
            raise ValueError(
                f"{path} is from a later run than those to merge, and its verdict would be lost; "
                "name it among them, or merge into another output folder"
            )
    return files


def last_run_files(out: Path) -> list[Path]:
    whole = out / RESULTS_FILE
    files = [whole] if whole.exists() else shard_files(out)
    if not files:
        raise ValueError(f"{out} holds no results of a run")
    return files


def last_run(out: Path) -> Regression:
    """The last regression in an output folder. If it ran in shards, those there are joined."""
    files = last_run_files(out)
    newest = Regression.load(max(files, key=lambda file: file.stat().st_mtime_ns))
    shards = [shard for shard in map(Regression.load, files) if shard.setup == newest.setup]
    return dataclasses.replace(newest, results=[r for shard in shards for r in shard.results])


def merge(paths: Sequence[Path]) -> Regression:
    """Merges any runs on the same RTL. If a shard is missing, its tests count as failed."""
    stored = {path: Regression.load(path) for path in paths}
    groups: list[Shards] = []
    for path, shard in stored.items():
        _check_alike(path, shard.setup, stored)
        for group in groups:
            if _belongs(shard, group):
                group[path] = shard
                break
        else:
            groups.append({path: shard})
    parts = [_join_shards(group, stored) for group in groups]
    return parts[0] if len(parts) == 1 else _join_regressions(parts)


def _check_alike(path: Path, setup: Setup, stored: Shards) -> None:
    for other_path, other in stored.items():
        theirs = other.setup
        if setup.sources != theirs.sources:
            file = min(setup.sources.items() ^ theirs.sources.items())[0]
            raise ValueError(f"{path} and {other_path} ran on different RTL: {file} differs")
        for name in setup.points.keys() & theirs.points.keys():
            if setup.points[name][1] != theirs.points[name][1]:
                raise ValueError(f"{path} and {other_path} give cover point {name} different axes")


def _keys(regression: Regression) -> set[tuple[str, int]]:
    return {(result.test, result.seed) for result in regression.results}


def _belongs(shard: Regression, group: Shards) -> bool:
    """Whether the shard has the group's setup, and repeats none of the group's runs."""
    return all(
        shard.setup == other.setup and _keys(shard).isdisjoint(_keys(other))
        for other in group.values()
    )


def _join_shards(group: Shards, stored: Shards) -> Regression:
    setup = next(iter(group.values())).setup
    found = {(r.test, r.seed): r for shard in group.values() for r in shard.results}
    # A shard with other settings cannot take the place of a missing one, even if the missing one
    # would have had no runs.
    others = {p: s.setup for p, s in stored.items() if s.setup.shards > 1 and s.setup != setup}
    if others and len(group) < setup.shards:
        path, other = next(iter(others.items()))
        field = next(name for name, value in vars(other).items() if value != vars(setup)[name])
        raise ValueError(
            f"{next(iter(group))} lacks some of its {setup.shards} shards, and {path} is not one "
            f"of them: they differ in their {field}"
        )
    why = "its shard's results are missing"
    results = [
        found.get((test, seed), Result(test, seed, "failed", why, ""))
        for test, seed in setup.planned
    ]
    name = ", ".join(str(path.parent if path.name == RESULTS_FILE else path) for path in group)
    return Regression(setup, results, _add_code(group.values()), name)


def _join_regressions(parts: list[Regression]) -> Regression:
    setups = [part.setup for part in parts]
    setup = dataclasses.replace(
        setups[0],
        known_tests=_union(s.known_tests for s in setups),
        tests=_union(s.tests for s in setups),
        seeds=_union(s.seeds for s in setups),
        features=_union(s.features for s in setups),
        waivers=_union(s.waivers for s in setups),
        code_coverage=any(s.code_coverage for s in setups),
        expressions=any(s.expressions for s in setups),
        points={name: point for s in setups for name, point in s.points.items()},
    )
    results = [dataclasses.replace(r, origin=part.name) for part in parts for r in part.results]
    return Regression(setup, results, _add_code(parts), parts=parts)


def _union(lists: Iterable[Sequence[Item]]) -> list[Item]:
    return list({repr(item): item for item in itertools.chain(*lists)}.values())


def _add_code(regressions: Iterable[Regression]) -> dict[str, int]:
    code: Counter[str] = Counter()
    for regression in regressions:
        code.update(regression.code)
    return dict(code)


CONTRIBUTION_HEADINGS = ("run", "of", "bins hit", "added", "only here", "code points added")


def contributions(merged: Regression) -> list[tuple[object, ...]]:
    """For each run: the bins that it hit, that none before it did, and that no other did."""
    rows: list[tuple[object, ...]] = []
    code: set[str] = set()
    for part, added in zip(merged.parts, added_bins(merged), strict=True):
        others = set().union(*(p.bins_hit for p in merged.parts if p is not part))
        new_code = {point for point, count in part.code.items() if count} - code
        code |= new_code
        counts = map(len, (part.bins_hit, added, part.bins_hit - others, new_code))
        rows.append((part.name, part.title, *counts))
    return rows


def added_bins(merged: Regression) -> list[list[tuple[str, str]]]:
    """For each run, the bins that it was the first to hit."""
    seen: set[tuple[str, str]] = set()
    added = []
    for part in merged.parts:
        added.append(sorted(part.bins_hit - seen))
        seen |= part.bins_hit
    return added
