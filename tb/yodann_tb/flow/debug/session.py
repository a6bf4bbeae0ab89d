"""Debugs one failure: records it, shrinks it, and leaves a test with its waves and its log."""

import itertools
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from yodann.chip import Chip
from yodann.native.sources import TOP
from yodann.system.files import write_text
from yodann_tb.env.recorder import PINS_FILE, read_pins
from yodann_tb.flow.debug.recording import scenario_of
from yodann_tb.flow.debug.scenario import Scenario, input_words, jobs_of
from yodann_tb.flow.debug.shrinking import Shrinker
from yodann_tb.flow.debug.writing import needs, source_of
from yodann_tb.flow.runner.catalog import Catalog, find_tests
from yodann_tb.flow.runner.causes import cause_of, failing_cycle, is_check_of_the_chip
from yodann_tb.flow.runner.design_errors import without_moment
from yodann_tb.flow.runner.launch import LOG_FILE, Run, launch
from yodann_tb.flow.runner.regression import Options, plan_runs
from yodann_tb.flow.runner.results import Result
from yodann_tb.flow.runner.simulators import window_plusargs
from yodann_tb.flow.runner.trials import Trials
from yodann_tb.flow.runner.user_files import user_files

_CYCLES_BEFORE, _CYCLES_AFTER = 2000, 10  # of waves, around a failure that is not shrunk
_ZEROS = ("+verilator+rand+reset+0",)
_PLAIN_TEST = "Smoke"  # its design is that of any test with no settings of its own


@dataclass(frozen=True)
class Finding:
    """An entry of summary.json. `file`, `jobs` and `words` are None if it was not shrunk."""

    message: str
    cause: str
    note: str  # what the failure needs, or why it was not shrunk
    test: str
    seed: int
    replay: str
    file: str | None = None
    jobs: int | None = None
    words: int | None = None
    waves: str | None = None
    log: str | None = None
    seconds: float = 0.0


class _OutOfTimeError(Exception):
    pass


@dataclass(frozen=True)
class Session:
    """For one cause. `options` and `sources` are those of the run that failed."""

    options: Options
    sources: Mapping[str, str]
    folder: Path
    name: str  # of the test that it writes
    seconds: float  # for shrinking
    show: Callable[[str], None]

    def from_failures(self, cause: str, failures: Sequence[Result]) -> Finding:
        """`failures` have the shortest run first."""
        chips = [result for result in failures if not self._is_of_another_design(result)]
        if not chips:
            why = "the test is of a unit or of another design, and not of the chip"
        elif not is_check_of_the_chip(cause):
            why = "the check that failed is not one that every test of the chip makes"
        else:
            why = "the same inputs do not make the chip fail in a plain test"
            spread = {index: chips[index] for index in (0, len(chips) // 2, len(chips) - 1)}
            for zeros, result in itertools.product(self._starts, spread.values()):
                if finding := self._from_run(result, cause, zeros):
                    return finding
        return self.as_it_is(failures[0], f"It was not shrunk: {why}.")

    def from_soak(self, scenarios: Sequence[Scenario], origin: Result) -> Finding:
        """A failure of any check of the chip counts, since the native runner has other checks."""
        for zeros in self._starts:
            if finding := self._from_scenarios(scenarios, self.options.chip, origin, None, zeros):
                return finding
        why = "It was not shrunk: the same jobs do not make the chip fail in a plain test."
        return self.as_it_is(replace(origin, test="Vectors", seed=1), why)

    @cached_property
    def _tests(self) -> Catalog:
        return find_tests(user_files(self.options.extra))

    @property
    def _starts(self) -> tuple[bool, ...]:
        """Whether Verilator's registers and memories start at 0, and not at random.

        Zeros come first, or a random value could stand in for the job that should have left it.
        """
        return (True, False) if self.options.simulator == "verilator" else (False,)

    def _from_run(self, result: Result, cause: str, zeros: bool) -> Finding | None:
        self.show(f"recording {result.test}, seed {result.seed}")
        run = _starting(self._run_of(result), zeros)
        again = self._launch(replace(run, settings=replace(run.settings, record=True)))
        if cause_of(again.message) != cause or not (self.folder / "run" / PINS_FILE).exists():
            return None
        pins = read_pins(self.folder / "run")
        _, cycle = without_moment(again.message)
        if cycle:  # a test goes on after the RTL's own error
            pins = pins[: cycle + 1]
        scenario = scenario_of(pins, run.settings.chip)
        return self._from_scenarios([scenario], run.settings.chip, result, cause, zeros)

    def _from_scenarios(
        self,
        scenarios: Sequence[Scenario],
        chip: Chip,
        origin: Result,
        cause: str | None,
        zeros: bool,
    ) -> Finding | None:
        """Shrinks the first scenario that fails with `cause`. If that is None, any cause counts."""
        by_chance = self.options.simulator == "verilator" and not zeros
        seeds = [1]
        if by_chance and origin.seed != 1:
            seeds.append(origin.seed)
        with ThreadPoolExecutor(1) as pool:
            # The design with waves is needed at the end, so it builds during the shrinking.
            pool.submit(self._shrunk_run(chip, 1, self.folder, waves=True).design.command, 0)
            for seed in seeds:
                scenario, finished = self._shrink(scenarios, chip, seed, zeros, cause)
                if not scenario:
                    continue
                note = needs(scenario)
                if by_chance:
                    note += " It may also depend on what the registers or memories start with."
                if not finished:
                    note += " The time ran out, so it may need less."
                if finding := self._write(scenario, note, chip, seed, origin, cause):
                    return finding
        return None

    def _shrink(
        self, scenarios: Sequence[Scenario], chip: Chip, seed: int, zeros: bool, cause: str | None
    ) -> tuple[Scenario, bool]:
        """The smallest failing scenario (empty if none), and whether there was time to finish."""
        tried: set[str] = set()

        def fails(scenario: Scenario) -> bool:
            nonlocal cause
            if (left := deadline - time.monotonic()) <= 0:
                raise _OutOfTimeError
            if (source := source_of(self.name, scenario, chip)) in tried:
                return False
            tried.add(source)
            ending = trials.attempt(source, left)
            if not _is_like(ending.message, cause):
                return False
            cause = cause_of(ending.message)
            self.show(f"still fails with {_size(scenario)}")
            return True

        shrinker, finished = Shrinker(chip, fails), False
        with tempfile.TemporaryDirectory() as scratch:
            run = _starting(self._shrunk_run(chip, seed, Path(scratch), waves=False), zeros)
            run.design.command(seed)  # a build does not count against the time
            deadline = time.monotonic() + self.seconds
            with Trials(run) as trials, suppress(_OutOfTimeError):
                if any(map(shrinker.reproduce, scenarios)):
                    shrinker.shrink()
                finished = True
        return shrinker.best, finished

    def _write(
        self,
        scenario: Scenario,
        note: str,
        chip: Chip,
        seed: int,
        origin: Result,
        cause: str | None,
    ) -> Finding | None:
        """Writes the test's file. Returns None if it does not fail when run as a user would."""
        run = self._shrunk_run(chip, seed, self.folder, waves=False)
        summary = f"Shrunk from a failure of {origin.test}, seed {origin.seed}.\n{note}"
        file = run.user_files[0]
        write_text(file, source_of(self.name, scenario, chip, summary))
        result = self._launch(run)
        shutil.rmtree(self.folder / "__pycache__", ignore_errors=True)  # the file may change again
        if not _is_like(result.message, cause):
            file.unlink()
            return None
        finding = self._with_waves(
            self._shrunk_run(chip, seed, self.folder, waves=True), result, note
        )
        return replace(
            finding, file=str(file), jobs=len(jobs_of(scenario)), words=input_words(scenario)
        )

    def as_it_is(self, result: Result, note: str) -> Finding:
        """A failure that is not shrunk gets the waves that lead up to it."""
        cycle = failing_cycle(result)
        window = window_plusargs(max(0, cycle - _CYCLES_BEFORE), cycle + _CYCLES_AFTER)
        run = self._run_of(result, waves=True)
        run = replace(run, design=replace(run.design, plusargs=window if cycle else ()))
        return self._with_waves(run, result, note)

    def _with_waves(self, run: Run, result: Result, note: str) -> Finding:
        """Runs it once more, with waves and a line in the log for each word."""
        self.show("recording waves")
        again = self._launch(replace(run, settings=replace(run.settings, verbosity="debug")))
        cause = cause_of(result.message)
        if cause_of(again.message) != cause:
            note += " The run with waves did not fail in the same way."
        made = self.folder / "run"
        text = (made / LOG_FILE).rename(self.folder / LOG_FILE).read_text("utf-8", "replace")
        lines = [*re.findall(r"\.word_log\]: (.*)", text), again.message.partition("\n")[0]]
        log = self.folder / "transactions.log"
        write_text(log, "".join(f"{line}\n" for line in lines))
        waves = [path.rename(self.folder / path.name) for path in made.glob("waves.*")]
        shutil.rmtree(made)
        return Finding(
            message=result.message.partition("\n")[0],
            cause=cause,
            note=note,
            test=result.test,
            seed=result.seed,
            replay=result.replay,
            waves=str(waves[0]) if waves else None,
            log=str(log),
        )

    def _launch(self, run: Run) -> Result:
        settings = replace(run.settings, evidence=False)
        return launch(replace(run, settings=settings, folder=self.folder / "run"))

    def _is_of_another_design(self, result: Result) -> bool:
        if (test := self._tests.get(result.test)) is None:
            raise ValueError(f"test {result.test}, which failed in the last run, no longer exists")
        return test.toplevel != TOP and not getattr(test, "chip_path", "")

    def _run_of(self, result: Result, waves: bool = False) -> Run:
        options = replace(self.options, only=[(result.test, result.seed)], waves=waves)
        _, runs = plan_runs(options, self.sources)
        return runs[0]

    def _shrunk_run(self, chip: Chip, seed: int, folder: Path, waves: bool) -> Run:
        """The run of the shrunk test, whose file in `folder` is yet to be written.

        This process never imports that file, so it plans the run of a plain test and renames it.
        """
        file = folder / f"{self.name.lower()}.py"
        options = Options(self.options.simulator, chip, rtl=self.options.rtl, out=self.options.out)
        chosen = replace(options, extra=self.options.extra, only=[(_PLAIN_TEST, seed)], waves=waves)
        (run,) = plan_runs(chosen, self.sources)[1]
        replay = replace(options, extra=[file]).replay(self.name, seed)
        settings = replace(run.settings, test=self.name, replay=replay, evidence=False)
        return replace(run, settings=settings, module="", user_files=(file,), folder=folder / "run")


def _starting(run: Run, zeros: bool) -> Run:
    return replace(run, design=replace(run.design, plusargs=_ZEROS)) if zeros else run


def _is_like(message: str, cause: str | None) -> bool:
    return cause_of(message) == cause if cause else is_check_of_the_chip(cause_of(message))


def _size(scenario: Scenario) -> str:
    jobs = len(jobs_of(scenario))
    return f"{jobs} {'job' if jobs == 1 else 'jobs'} and {input_words(scenario):,} words"
