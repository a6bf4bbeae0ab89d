"""The commands that run the regression, and report on it."""

import dataclasses
import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from yodann.chip import Chip
from yodann.cli.console import print_table
from yodann.system.processes import Stopped
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import RANDOM, chosen_seed, parse_options
from yodann_tb.flow.runner.catalog import find_tests
from yodann_tb.flow.runner.cluster import run_on_cluster
from yodann_tb.flow.runner.launch import Run
from yodann_tb.flow.runner.merging import files_to_merge, last_run, merge
from yodann_tb.flow.runner.output_folder import (
    JUNIT_FILE,
    REPORT_FOLDER,
    RESULTS_FILE,
    SHARDS_FOLDER,
    mark_unfinished,
    replay_folder,
    results_file,
    withdraw,
    withdraw_verdict,
)
from yodann_tb.flow.runner.regression import TEST_WITH_WAVES, Options, plan_runs, run_locally
from yodann_tb.flow.runner.results import Regression, Result, Setup, gather
from yodann_tb.flow.runner.selection import tags_of
from yodann_tb.flow.runner.summary import print_summary, write_junit
from yodann_tb.flow.runner.user_files import user_files
from yodann_tb.flow.signoff.goals import SignOff, Waiver, read_waivers
from yodann_tb.flow.signoff.plan import read_plan, unknown_points, whole_plan
from yodann_tb.flow.signoff.report import SCORE_HEADINGS, open_bin_lines, score_rows, write_report

_DEFAULT_CHANNELS = {"verilator": 32, "icarus": 4}
_LINE = 240  # characters of a failure, as it happens


def options_from(arguments: Namespace, code_coverage: bool = False) -> Options:
    if code_coverage and arguments.sim != "verilator":
        raise ValueError(f"code coverage needs Verilator; {arguments.sim} has none")
    if arguments.seed == RANDOM and arguments.shard[1] > 1:
        raise ValueError("shards must share a seed, so it cannot be random; give each one number")
    if getattr(arguments, "pdb", False) and arguments.scheduler:
        raise ValueError("a debugger needs this terminal, so it cannot run on a cluster")
    seed = chosen_seed(arguments)
    channels = arguments.channels or _DEFAULT_CHANNELS[arguments.sim]
    chip = Chip(
        channels,
        multi_kernel=bool(arguments.multi_kernel),
        latch_mem=bool(arguments.latch_mem),
        dense=bool(arguments.dense),
    )
    names = {field.name for field in dataclasses.fields(Options)}
    return dataclasses.replace(
        Options(**{name: value for name, value in vars(arguments).items() if name in names}),
        simulator=arguments.sim,
        chip=chip,
        tests=arguments.test,
        seeds=range(seed, seed + arguments.seeds),
        code_coverage=code_coverage,
        knobs=dict(arguments.knobs),
    )


def _failed_again(arguments: Namespace) -> Namespace:
    """Arguments that repeat the last run's failures. Options given now override that run's."""
    if (arguments.seed, arguments.seeds, arguments.shard) != (1, 1, (1, 1)):
        raise ValueError("the failed runs keep their seeds, and take no shard")
    last = last_run(arguments.out)
    again = parse_options("sim", [*flags_of(last), *arguments.flags])
    again.only = [
        (result.test, result.seed) for result in last.results if result.status == "failed"
    ]
    again.out = replay_folder(arguments.out)
    return again


def flags_of(regression: Regression) -> list[str]:
    """Results before format 4 have no flags, and tell only the simulator and the chip."""
    setup = regression.setup
    return regression.flags or Options(setup.simulator, setup.chip).flags


def _collect(results: Iterator[Result], runs: list[Run]) -> tuple[list[Result], Stopped | None]:
    """Prints each result as it comes. If a signal stops the runs, the rest count as unfinished."""
    done: dict[tuple[str, int], Result] = {}
    try:
        for number, result in enumerate(results, 1):
            done[result.test, result.seed] = result
            why = f": {result.message.splitlines()[0]}" if result.status == "failed" else ""
            line = f"[{number}/{len(runs)}] {result.test}, seed {result.seed}: {result.status}{why}"
            print(line if len(line) <= _LINE else line[: _LINE - 1] + "…", flush=True)
    except Stopped as stop:
        for run in runs:
            lost = run.result("failed", "the run was interrupted, and this test did not finish")
            done.setdefault((lost.test, lost.seed), dataclasses.replace(lost, interrupted=True))
        return list(done.values()), stop
    return list(done.values()), None


@contextmanager
def _own_folder(out: Path, command: str, shard: tuple[int, int] = (1, 1)) -> Iterator[None]:
    """Waits for any other run in `out`. If the block raises, no passing verdict is left there."""
    with fresh_results(out, lock="regression", wait=True):
        withdraw(out, command, shard)
        try:
            yield
        except BaseException:
            withdraw_verdict(out, command)
            raise


def _claim_folder(out: Path, index: int, count: int) -> None:
    """The run is about to start, so what the one before it left is out of date, even if red."""
    (out / JUNIT_FILE).unlink(missing_ok=True)
    if count > 1:
        (out / RESULTS_FILE).unlink(missing_ok=True)
        for other in (out / SHARDS_FOLDER).glob("[0-9]*-of-[0-9]*.json"):
            if not other.name.endswith(f"-of-{count}.json"):
                other.unlink()
    mark_unfinished(results_file(out, index, count))


def _with_own_plan(setup: Setup, arguments: Namespace) -> Setup:
    """Adds the user's plan and waivers. They are stored with the results, so a merge has them."""
    features = [
        f for path in arguments.plan for f in read_plan(setup.known_tests, setup.points, path)
    ]
    waivers = [waiver for path in arguments.waivers for waiver in read_waivers(path)]

    def joined(stored: list[dict[str, Any]], given: list[Any]) -> list[dict[str, Any]]:
        # The stored entries have been through JSON, so these must too, to compare equal.
        fields = json.loads(json.dumps(list(map(dataclasses.asdict, given))))
        return stored + [entry for entry in fields if entry not in stored]

    return dataclasses.replace(
        setup, features=joined(setup.features, features), waivers=joined(setup.waivers, waivers)
    )


def _regress(arguments: Namespace, code_coverage: bool) -> tuple[Regression, Stopped | None]:
    options = options_from(arguments, code_coverage)
    setup, runs = plan_runs(options)
    if code_coverage:
        setup = _with_own_plan(setup, arguments)
    _claim_folder(options.out, *options.shard)
    print(f"YodaNN, {Regression(setup, [], {}).title}", flush=True)
    if arguments.scheduler:
        results = run_on_cluster(runs, arguments.scheduler, options.extra, arguments.jobs)
    else:
        results = run_locally(runs, arguments.jobs)
    collected, stop = _collect(results, runs)
    regression = dataclasses.replace(gather(setup, collected), flags=options.flags)
    regression.save(results_file(options.out, *options.shard))
    for run in runs:
        for path in run.folder.glob("waves.*"):
            print(f"Waves: {os.path.relpath(path)}")
    if isinstance(options.waves, tuple):
        for result in collected:
            if 0 < result.tally.cycles < options.waves[0]:
                print(
                    f"The waves of {result.test} are empty: it ended at cycle "
                    f"{result.tally.cycles}, before cycle {options.waves[0]}."
                )
    if options.waves and not options.names_tests:
        print(f"Only {TEST_WITH_WAVES} has waves; name a test to record another.")
    return regression, stop


def _problems(regression: Regression, no_skips: bool) -> Iterator[str]:
    """Why the run fails, although no test may have."""
    skipped = regression.count("skipped")
    if skipped and no_skips:
        yield "a test was skipped, and none may be"
    elif 0 < skipped == len(regression.results):
        yield "every test was skipped"
    for point in regression.clashing_points:
        yield f"cover point {point} has different axes in different runs"
    for part in regression.parts or [regression]:
        whole = len(part.results) == len(part.setup.planned)
        used = {knob for result in part.results for knob in result.tally.knobs}
        unused = part.setup.knobs.keys() - used
        if unused and whole and not part.count("failed"):
            yield f"no sequence or test that ran has the knob {min(unused)}"


def _conclude(
    regression: Regression, arguments: Namespace, logs: Path | None, report: bool
) -> Regression:
    """Prints and writes the verdict. The result has all the problems, missed goals among them."""
    out, setup = arguments.out, regression.setup
    problems = list(_problems(regression, arguments.no_skips))
    if report:
        problems += unknown_points(regression)
    regression = judged = dataclasses.replace(regression, problems=problems)
    if report:
        waivers = [Waiver(**fields) for fields in setup.waivers]
        sign_off = SignOff(regression, whole_plan(regression), waivers, read_waivers())
        write_report(sign_off, out / REPORT_FOLDER)
        if setup.code_coverage and not regression.count("failed"):
            judged = dataclasses.replace(regression, problems=sign_off.shortfalls)
    write_junit(judged, out / JUNIT_FILE)
    print_summary(regression, logs)
    if report:
        _print_sign_off(sign_off, out)
    return judged


def _print_sign_off(sign_off: SignOff, out: Path) -> None:
    print()
    print_table(SCORE_HEADINGS, score_rows(sign_off))
    for line in open_bin_lines(sign_off.regression):
        print(line)
    if sign_off.regression.setup.code_coverage:
        for shortfall in sign_off.shortfalls:
            print(f"Not signed off: {shortfall}")
    for remark in sign_off.remarks:
        print(remark)
    print(f"Report: {out / REPORT_FOLDER / 'index.html'}")


def _run(arguments: Namespace, command: str) -> bool:
    out, shard = arguments.out, arguments.shard
    code_coverage = command == "coverage"
    in_shards = shard[1] > 1
    with _own_folder(out, command, shard):
        regression, stop = _regress(arguments, code_coverage)
        report = code_coverage and not in_shards and not stop
        judged = _conclude(regression, arguments, out, report)
        if stop:
            raise stop
        if judged.problems:
            judged.save(results_file(out, *shard))
        if code_coverage and in_shards:
            print("The goals apply once the shards are merged.")
        return judged.failed


def sim(arguments: Namespace) -> bool:
    """run the regression"""
    if arguments.failed:
        arguments = _failed_again(arguments)
        if not arguments.only:
            print("No test failed in the last run.")
            return False
    return _run(arguments, "sim")


def coverage(arguments: Namespace) -> bool:
    """run the regression with code coverage, write the report, and enforce the goals"""
    return _run(arguments, "coverage")


def merge_runs(arguments: Namespace) -> bool:
    """merge shards, or any runs on the same RTL, into one report"""
    given = [*arguments.files, *arguments.runs]
    with _own_folder(arguments.out, "merge"):
        merged = merge(files_to_merge(given, arguments.out))
        if arguments.waivers and not merged.setup.code_coverage:
            raise ValueError("waivers excuse code, and none of these runs has code coverage")
        merged = dataclasses.replace(merged, setup=_with_own_plan(merged.setup, arguments))
        judged = _conclude(merged, arguments, None if given else arguments.out, report=True)
        if not merged.setup.code_coverage:
            print("The goals apply only to runs of the coverage command.")
        return judged.failed


def list_tests(arguments: Namespace) -> None:
    """list the tests"""
    tests = find_tests(user_files(arguments.extra))
    rows = [(name, (test.__doc__ or "").split("\n")[0]) for name, test in tests.items()]
    print_table(["test", "what it does"], rows)
    tags = sorted({tag for test in tests.values() for tag in tags_of(test)})
    print(f"\nTags: {', '.join(tags)}")
