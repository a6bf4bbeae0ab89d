"""Hands out the faults, and keeps a journal from which an interrupted run goes on."""

import fnmatch
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

from yodann.chip import CHANNEL_COUNTS, Chip
from yodann.system.files import write_text
from yodann_tb.flow.runner.launch import Run
from yodann_tb.flow.runner.regression import Options, plan_runs
from yodann_tb.flow.runner.results import testbench_digest
from yodann_tb.flow.signoff.mutation.equivalence import has_yosys
from yodann_tb.flow.signoff.mutation.mutants import Mutant, shuffled_mutants
from yodann_tb.flow.signoff.mutation.trial import Suite, TrialResult, run_without, try_fault

# Short and broad, so they lead until the run has learnt better.
_FIRST_TESTS = (
    "Smoke",
    "AllStall",
    "IllegalHeaders",
    "DenseBlocks",
    "ResetMidJob",
    "Padding",
    "EnginePrograms",
)


@dataclass(frozen=True)
class MutantRecord:
    kind: str
    file: str
    line: int
    change: str
    killed_by: str | None
    chip: str | None  # whose regression that test was in
    equivalent: bool
    no_verdict: str | None


def retry_chips(chip: Chip) -> list[Chip]:
    """Where a survivor goes next: the dense chip, then both at full size."""
    full = max(CHANNEL_COUNTS)
    chips = [replace(chip, dense=True), Chip(full), Chip(full, dense=True)]
    return [other for other in dict.fromkeys(chips) if other != chip]


class Campaign:
    """The regression of `options`, and then that on each of the `retries`."""

    def __init__(self, options: Options, retries: Sequence[Chip], keep_kills: bool = False) -> None:
        self._chips, self._keep_kills = [options.chip, *retries], keep_kills
        setup, _ = plan_runs(options)
        self._sources = setup.sources
        regressions: list[list[Run]] = []
        for chip in self._chips:
            earlier = [(r.settings.test, r.design) for runs in regressions for r in runs]
            runs = [
                r for r in self._runs(options, chip) if (r.settings.test, r.design) not in earlier
            ]
            regressions.append(runs)
        if not regressions[0]:
            raise ValueError("every test that was named is skipped, so none could catch a fault")
        self._suite = Suite(self._sources, regressions)
        tests = setup.tests if options.tests else "all"
        self._of_rtl = options.out / "mutation" / _digest((self._sources, options.chip, tests))
        self._journal = self._of_rtl / _digest((setup.testbench, retries, has_yosys()))
        self._kills: list[MutantRecord] = []
        self._sound: set[tuple[int | str, str]] = set()
        self.not_compiling = 0

    def _runs(self, options: Options, chip: Chip) -> list[Run]:
        """Unless named, a test that needs outside data is left out, so the score is anyone's."""
        _, runs = plan_runs(replace(options, chip=chip), self._sources)
        return [run for run in runs if not run.skip and (options.tests or not run.data_files)]

    @property
    def needs_data(self) -> bool:
        return any(run.data_files for run in self._suite.regressions[0])

    def records(
        self, seed: int, count: int | None, pool: Executor, slots: int, files: Sequence[str] = ()
    ) -> Iterator[MutantRecord]:
        """Of the first `count` faults that compile, as they come. `files` are patterns."""
        used = {name for run in self._suite.regressions[0] for name in run.design.sources}
        tested = {name: text for name, text in self._sources.items() if name in used}
        todo = iter(shuffled_mutants(_matching(tested, files), seed))
        running: dict[Future[TrialResult], Mutant] = {}
        counted = 0
        while True:
            room = len(running) < slots and counted + len(running) != count
            if room and (mutant := next(todo, None)):
                if (verdict := self._recall(mutant)) is None:
                    task = (self._suite, mutant, self._ranking(mutant), testbench_digest())
                    running[pool.submit(_work, *task)] = mutant
                    continue
            elif running:
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                mutant, verdict = running.pop(future), future.result()
                self._write_down(mutant, verdict)
            else:
                return
            if verdict.compiles:
                counted += 1
                yield self._record_of(mutant, verdict)
            else:
                self.not_compiling += 1

    def _record_of(self, mutant: Mutant, verdict: TrialResult) -> MutantRecord:
        place = mutant.kind, mutant.file, mutant.line(self._sources), mutant.change(self._sources)
        chip = str(self._chips[verdict.regression]) if verdict.killed_by else None
        record = MutantRecord(
            *place, verdict.killed_by, chip, verdict.equivalent, verdict.no_verdict
        )
        if record.killed_by:
            self._kills.append(record)
        return record

    def _ranking(self, mutant: Mutant) -> list[str]:
        """The tests, those first that have caught faults near this one."""
        line = mutant.line(self._sources)
        scores = defaultdict(float, dict.fromkeys(_FIRST_TESTS, 0.02))
        for kill in self._kills:
            if kill.file == mutant.file:
                scores[str(kill.killed_by)] += 1 / (1 + abs(kill.line - line)) ** 2
        return sorted(scores, key=scores.__getitem__, reverse=True)

    def _recall(self, mutant: Mutant) -> TrialResult | None:
        name = f"{_digest(mutant)}.json"
        if verdict := _read(self._journal / name):
            return verdict
        tests = [[run.settings.test for run in runs] for runs in self._suite.regressions]
        earlier = self._of_rtl.glob(f"*/{name}") if self._keep_kills else ()
        for verdict in filter(None, map(_read, earlier)):
            caught = (
                verdict.regression < len(tests) and verdict.killed_by in tests[verdict.regression]
            )
            if caught or not verdict.compiles:
                return verdict
        return None

    def _write_down(self, mutant: Mutant, verdict: TrialResult) -> None:
        """Work that gave no verdict is done again in the next run."""
        if verdict.killed_by:
            self._check_sound(mutant, verdict.regression, verdict.killed_by)
        if not verdict.no_verdict:
            write_text(self._journal / f"{_digest(mutant)}.json", json.dumps(verdict))

    def _check_sound(self, mutant: Mutant, regression: int, test: str) -> None:
        """Once for each test, and once for each build that faults share."""
        keys = (regression, test), (mutant.file, mutant.function)
        if not self._sound.issuperset(keys):
            (run,) = (r for r in self._suite.regressions[regression] if r.settings.test == test)
            if (ending := run_without(mutant, self._sources, run)).status == "failed":
                raise ValueError(
                    f"{test} fails on the RTL as it is, so a mutant would prove nothing: "
                    + ending.message.partition("\n")[0]
                )
            self._sound.update(keys)


def _matching(sources: Mapping[str, str], patterns: Sequence[str]) -> dict[str, str]:
    """Those whose name, or folder, one of the patterns matches. With no pattern, all."""
    chosen: set[str] = set() if patterns else set(sources)
    for pattern in patterns:
        in_folder = fnmatch.filter(sources, f"{pattern.rstrip('/')}/*")
        names = {*fnmatch.filter(sources, pattern), *in_folder}
        if not names:
            raise ValueError(
                f"{pattern} matches no file that these tests use, such as {min(sources)}"
            )
        chosen |= names
    return {name: text for name, text in sources.items() if name in chosen}


def _work(suite: Suite, mutant: Mutant, ranking: Sequence[str], digest: str) -> TrialResult:
    if digest != testbench_digest():
        raise ValueError("a worker has another version of yodann; install this")
    return try_fault(suite, mutant, ranking)


def _read(path: Path) -> TrialResult | None:
    """None if the entry is missing or damaged, so that the fault is tried again."""
    try:
        return TrialResult(*json.loads(path.read_text()))
    except (FileNotFoundError, ValueError):
        return None


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
