"""Puts faults into the RTL one at a time, and sees whether the regression catches each."""

import hashlib
import itertools
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

from yodann.native.sources import TOP, needed_by
from yodann.native.verilator import find_verilator
from yodann.system.files import write_text
from yodann.system.parallel import in_order
from yodann.system.tools import ToolError, cores, write_tree
from yodann_tb.runner.launch import Run, simulate
from yodann_tb.runner.regression import Options, plan_runs
from yodann_tb.runner.simulators import Design
from yodann_tb.signoff.mutants import Mutant, shuffled_mutants
from yodann_tb.signoff.records import read_records

Value = TypeVar("Value")

GOAL = 95.0
_TRIES = 3
SURVIVORS = Path(__file__).with_name("survivors.toml")


@dataclass(frozen=True)
class Fate:
    kind: str
    file: str
    line: int
    change: str
    killed_by: str | None
    no_verdict: str | None = None  # why every try ended with neither a pass nor a failed check


class _NoVerdictError(ToolError):
    """A build or a simulation was killed, timed out or crashed. That is no catch."""


@dataclass(frozen=True)
class Survivor:
    """Why a fault changes nothing that a test can see."""

    file: str
    change: str
    reason: str


def survivor_reasons() -> dict[tuple[str, str], str]:
    return {(s.file, s.change): s.reason for s in read_records(SURVIVORS, "survivor", Survivor)}


def mutate(
    options: Options, seed: int, count: int, workers: int | None = None, keep_kills: bool = False
) -> Iterator[Fate]:
    """The fates of the first `count` mutants that compile. Those already tried are read back.

    With `keep_kills`, so are those that an earlier testbench caught in the same RTL.
    """
    setup, runs = plan_runs(options)
    sources = setup.sources
    tests = [run.settings.test for run in runs if not run.skip] if options.tests else "all"
    of_rtl = options.out / "mutation" / _digest((sources, options.chip, tests))
    journal = of_rtl / _digest((setup.testbench, [run.skip for run in runs]))

    def check_clean() -> None:
        if failure := _regress(runs):
            raise ValueError(
                f"{failure} fails on the RTL as it is, so a mutant would prove nothing"
            )

    _recall(journal / "clean.json", check_clean)

    def fate(mutant: Mutant) -> Fate:
        def trial() -> str | None:
            _, runs = plan_runs(options, mutant.apply(sources))
            return _regress(
                [run for run in runs if mutant.file in run.design.sources], discard=True
            )

        name = f"{_digest(mutant)}.json"
        earlier = (json.loads(path.read_text()) for path in of_rtl.glob(f"*/{name}") if keep_kills)
        place = mutant.kind, mutant.file, mutant.line(sources), mutant.change(sources)
        try:
            return Fate(*place, next(filter(None, earlier), None) or _recall(journal / name, trial))
        except _NoVerdictError as error:
            return Fate(*place, None, str(error))

    def compiling() -> Iterator[Mutant]:
        tested = {
            name: text
            for name, text in sources.items()
            if any(name in r.design.sources for r in runs)
        }
        for mutant in shuffled_mutants(tested, seed):
            path = of_rtl / f"{_digest(mutant)}.compiles.json"
            if _recall(path, lambda: _compiles(mutant, sources, runs)):  # noqa: B023 (called at once)
                yield mutant

    pool = ThreadPoolExecutor(workers or cores())
    try:
        yield from in_order(pool, fate, itertools.islice(compiling(), count), ahead=count)
    finally:
        pool.shutdown(cancel_futures=True)


def _compiles(mutant: Mutant, sources: Mapping[str, str], runs: list[Run]) -> bool:
    """By Verilator's default rules, under which a wrong width or index is an error.

    The chip's other variants must build too, or a failed build would count as a catch.
    """
    designs = [run.design for run in runs if mutant.file in run.design.sources]
    chips = {repr(design.parameters): design for design in designs if design.toplevel == TOP}
    own = {name: text for design in designs for name, text in design.sources.items()}
    mutated = own | mutant.apply(sources)
    first, *variants = chips.values() or designs[:1]
    return _lints(first, mutated) and all(_lints(v, mutated, "-Wno-fatal") for v in variants)


def _lints(design: Design, mutated: Mapping[str, str], *flags: str) -> bool:
    files = needed_by(design.toplevel, mutated)
    parameters = [f"-G{name}={value}" for name, value in design.parameters.items()]
    lint = ["--lint-only", "--top-module", design.toplevel, *flags, *parameters, *files]
    with tempfile.TemporaryDirectory() as folder:
        write_tree(Path(folder), files)
        try:
            find_verilator().run(lint, Path(folder))
        except ToolError as error:
            if "%Error: Exiting due to" not in str(error):
                raise _NoVerdictError(str(error)) from None
            return False
    return True


def _regress(runs: list[Run], discard: bool = False) -> str | None:
    """The first test whose check fails. Those that share a build share a process; chip first."""
    groups: dict[str, list[Run]] = {}
    for run in sorted(runs, key=lambda run: run.design.toplevel != TOP):
        if not run.skip:
            groups.setdefault(repr(run.design), []).append(run)
    for group in groups.values():
        design = replace(group[0].design, optimise="-O0")  # builds are most of the time
        with tempfile.TemporaryDirectory() as folder:
            shared = [
                replace(
                    run,
                    design=design,
                    folder=Path(folder),
                    settings=replace(run.settings, evidence=False),
                )
                for run in group
            ]
            try:
                ending = simulate(shared)
            except ToolError as error:
                raise _NoVerdictError(f"the build for {group[0].settings.test}: {error}") from None
        if discard:
            Path(design.command(seed=0)[0]).unlink(missing_ok=True)
        if ending.failed_check:
            return ending.failed_check
        if ending.status == "failed":
            raise _NoVerdictError(ending.message)
    return None


def _recall(path: Path, work: Callable[[], Value]) -> Value:
    """Only a verdict is kept. Work that gives none is tried again, now and in the next run."""
    for tries_left in reversed(range(_TRIES)):
        try:
            if not path.exists():
                write_text(path, json.dumps(work()))
        except _NoVerdictError:
            if not tries_left:
                raise
    return cast("Value", json.loads(path.read_text()))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
