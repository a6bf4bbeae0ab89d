"""Tries one fault, the likeliest and cheapest way first. It can run on any machine."""

import itertools
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from yodann.chip import Chip
from yodann.native.sources import TOP, needed_by
from yodann.native.verilator import find_verilator
from yodann.system.tools import ToolError, write_tree
from yodann_tb.flow.runner.launch import Ending, Run, simulate
from yodann_tb.flow.runner.simulators import Design
from yodann_tb.flow.signoff.mutation.equivalence import Prover, every_chip
from yodann_tb.flow.signoff.mutation.hierarchy import ModuleTree, elaborate
from yodann_tb.flow.signoff.mutation.mutants import Mutant
from yodann_tb.flow.signoff.mutation.switches import switched

T = TypeVar("T")

_TRIES = 3
_WAVES = (0, 1, 4, 10, None)  # of ranked tests; within one, those with the same build go together
_SMALL = 8  # channels up to which an optimised build takes longer than it saves


class TrialResult(NamedTuple):
    """One with no field set is a fault that was missed."""

    compiles: bool = True
    killed_by: str | None = None  # a test whose check fails, in a process of its own
    regression: int = 0  # which of them that test is from
    equivalent: bool = False
    no_verdict: str | None = None  # why a test ended with neither a pass nor a failed check


@dataclass(frozen=True)
class Suite:
    """What every fault is tried against."""

    sources: Mapping[str, str]
    regressions: Sequence[Sequence[Run]]  # a fault that survives one goes on to the next


def try_fault(suite: Suite, mutant: Mutant, ranking: Sequence[str]) -> TrialResult:
    """`ranking` has the tests that are likeliest to catch it, in order."""
    for _ in range(_TRIES):
        trial = _Trial(suite, mutant, ranking)
        try:
            verdict = trial.verdict()
        except ToolError as error:
            verdict = TrialResult(no_verdict=str(error))
        finally:
            trial.discard_builds()
        if not verdict.no_verdict:
            break
    return verdict


def run_without(mutant: Mutant, sources: Mapping[str, str], run: Run) -> Ending:
    """On the build that has the fault, where it can be switched off; else on the plain RTL."""
    design = _quick_build(run)
    return _run_alone([run], _shared(mutant, sources, design, on=False) or design)


def _run_alone(runs: Sequence[Run], design: Design) -> Ending:
    """In one process, and in a folder that is then removed."""
    with tempfile.TemporaryDirectory() as folder:
        quiet = [replace(run, settings=replace(run.settings, evidence=False)) for run in runs]
        return simulate([replace(run, design=design, folder=Path(folder)) for run in quiet])


def _quick_build(run: Run) -> Design:
    chip: Chip = run.settings.chip
    small = chip.channels <= _SMALL or run.design.toplevel != TOP
    return replace(run.design, optimise="-O0") if small else run.design


class _Trial:
    def __init__(self, suite: Suite, mutant: Mutant, ranking: Sequence[str]) -> None:
        self.suite, self.mutant, self.ranking = suite, mutant, ranking
        self.prover, self.mutated = Prover(mutant, suite.sources), mutant.apply(suite.sources)
        self.builds: set[Path] = set()
        self.trouble: str | None = None
        self.breaks_a_variant = False

    def verdict(self) -> TrialResult:
        if not all(map(self._lints, self._units_to_lint())):
            return TrialResult(compiles=False)
        for number, runs in enumerate(self.suite.regressions):
            for group in self._groups(runs, first=not number):
                if killer := self._killer(group):
                    return TrialResult(killed_by=killer, regression=number)
            if self.breaks_a_variant:
                return TrialResult(compiles=False)
            if number == 0 and not self.trouble and self._is_harmless():
                return TrialResult(equivalent=True)
        return TrialResult(no_verdict=self.trouble)

    def discard_builds(self) -> None:
        for path in self.builds:
            path.unlink(missing_ok=True)

    def _units_to_lint(self) -> list[ModuleTree]:
        """Each way in which the first regression uses the modules that have the fault."""
        designs = (group[0].design for group in _by_design(self.suite.regressions[0]))
        return list(dict.fromkeys(u for d in designs for u in self.prover.homes(self._unit(d))))

    def _is_harmless(self) -> bool:
        chips = every_chip(self.suite.sources)
        return all(self.prover.unchanged(chip, in_context=True) for chip in chips)

    def _unit(self, design: Design) -> ModuleTree:
        return elaborate(design.toplevel, design.parameters, design.sources)

    def _touches(self, design: Design) -> bool:
        return self.prover.touches(self._unit(design))

    def _groups(self, runs: Sequence[Run], first: bool) -> Iterator[list[Run]]:
        """Tests that share a build. Where the fault is proved to change nothing, they are spared.

        Those that look inside the design are not, since they see more than the proof does.
        """
        ranks = {test: rank for rank, test in enumerate(self.ranking)}
        runs = [run for run in runs if self._touches(run.design)]
        runs.sort(key=lambda run: ranks.get(run.settings.test, len(ranks)))
        for start, end in itertools.pairwise(_WAVES):
            for group in _by_design(runs[start:end]):
                design = group[0].design
                likeliest = first and not start  # it mostly takes less time than a proof
                if likeliest or design.probes or not self.prover.unchanged(self._unit(design)):
                    yield group

    def _built(self, design: Design) -> Design | None:
        """With the fault in it; None if Verilator refuses that."""
        if shared := _shared(self.mutant, self.suite.sources, design, on=True):
            return shared
        own = _with(self.mutated, design)
        if command := _unless_refused(lambda: own.command(seed=0)):
            self.builds.add(Path(command[0]))
        return own if command else None

    def _killer(self, group: list[Run]) -> str | None:
        if (design := self._built(_quick_build(group[0]))) is None:
            self.breaks_a_variant = True
            return None
        while group and (ending := _run_alone(group, design)).status == "failed":
            tests = [run.settings.test for run in group]
            place = tests.index(ending.test) if ending.test else 0
            # What an earlier test left behind must not be the cause.
            if place or (len(group) > 1 and not ending.test):
                ending = _run_alone([group[place]], design)
            if ending.failed_check:
                return tests[place]
            if ending.status == "failed":
                self.trouble = f"{tests[place]}: {ending.message}"
            group = group[place + 1 :]
        return None

    def _lints(self, unit: ModuleTree) -> bool:
        """By Verilator's default rules, under which a wrong width or index is an error."""
        benches = {k: v for run in self.suite.regressions[0] for k, v in run.design.sources.items()}
        files = needed_by(unit.module, _overlaid(self.mutated, benches))
        parameters = [f"-G{name}={value}" for name, value in unit.parameters]
        lint = ["--lint-only", "--top-module", unit.module, *parameters, *files]
        with tempfile.TemporaryDirectory() as folder:
            write_tree(Path(folder), files)
            return _unless_refused(lambda: find_verilator().run(lint, Path(folder))) is not None


def _shared(mutant: Mutant, sources: Mapping[str, str], design: Design, on: bool) -> Design | None:
    if not (found := switched(mutant, sources)):
        return None
    with_switches, number = found
    shared = replace(_with(with_switches, design), plusargs=(f"+fault={number if on else 0}",))
    return shared if _unless_refused(lambda: shared.command(seed=0)) else None


def _with(sources: Mapping[str, str], design: Design) -> Design:
    return replace(design, sources=needed_by(design.toplevel, _overlaid(sources, design.sources)))


def _overlaid(rtl: Mapping[str, str], others: Mapping[str, str]) -> dict[str, str]:
    """The RTL in its order, and then what only the others have."""
    return {**rtl, **others, **rtl}


def _by_design(runs: Sequence[Run]) -> list[list[Run]]:
    groups: list[list[Run]] = []
    for run in runs:
        if (group := next((g for g in groups if g[0].design == run.design), None)) is None:
            groups.append(group := [])
        group.append(run)
    return groups


def _unless_refused(call: Callable[[], T]) -> T | None:
    """None if Verilator found fault with the source. Being killed is no refusal."""
    try:
        return call()
    except ToolError as error:
        if "%Error: Exiting due to" not in str(error):
            raise
        return None
