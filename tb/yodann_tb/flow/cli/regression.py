"""The commands that run the regression, and report on it."""

import dataclasses
import json
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from yodann.chip import Chip
from yodann.cli.console import print_table
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import RANDOM, chosen_seed
from yodann_tb.flow.runner.catalog import find_tests
from yodann_tb.flow.runner.cluster import run_on_cluster
from yodann_tb.flow.runner.merging import merge, stored_files
from yodann_tb.flow.runner.regression import TEST_WITH_WAVES, Options, plan_runs, run_locally
from yodann_tb.flow.runner.results import (
    RESULTS_FILE,
    SHARDS_FOLDER,
    Regression,
    Result,
    Setup,
    gather,
)
from yodann_tb.flow.runner.summary import print_summary, write_junit
from yodann_tb.flow.runner.user_files import user_files
from yodann_tb.flow.signoff.goals import SignOff, Waiver, read_waivers
from yodann_tb.flow.signoff.plan import read_plan, whole_plan
from yodann_tb.flow.signoff.report import REPORT_FILES, SCORE_HEADINGS, score_rows, write_report

_DEFAULT_CHANNELS = {"verilator": 32, "icarus": 4}


def _options(arguments: Namespace, code_coverage: bool) -> Options:
    if code_coverage and arguments.sim != "verilator":
        raise ValueError(f"code coverage needs Verilator; {arguments.sim} has none")
    if arguments.seed == RANDOM and arguments.shard[1] > 1:
        raise ValueError("shards must share a seed, so it cannot be random; give each one number")
    seed = chosen_seed(arguments)
    channels = arguments.channels or _DEFAULT_CHANNELS[arguments.sim]
    return Options(
        arguments.sim,
        Chip(
            channels, bool(arguments.multi_kernel), bool(arguments.latch_mem), bool(arguments.dense)
        ),
        arguments.test,
        range(seed, seed + arguments.seeds),
        arguments.extra,
        arguments.vectors,
        arguments.rtl,
        bool(arguments.waves),
        code_coverage,
        arguments.shard,
        arguments.timeout,
        arguments.out,
        arguments.verbosity,
        dict(arguments.knobs),
    )


def _announce(results: Iterable[Result], total: int) -> Iterator[Result]:
    for number, result in enumerate(results, 1):
        print(f"[{number}/{total}] {result.test}, seed {result.seed}: {result.status}", flush=True)
        yield result


def _own_folder(out: Path, report: bool) -> AbstractContextManager[Path]:
    """Waits for any other run in `out`, and removes what could be read as this one's verdict."""
    stale = ["results.xml", *(f"coverage/{name}" for name in REPORT_FILES if report)]
    return fresh_results(out, *stale, lock="regression", wait=True)


def _claim_results_file(out: Path, index: int, count: int) -> Path:
    path = out / RESULTS_FILE
    if count > 1:
        path.unlink(missing_ok=True)
        path = out / SHARDS_FOLDER / f"{index}-of-{count}.json"
        for other in path.parent.glob("[0-9]*-of-[0-9]*.json"):
            if not other.name.endswith(f"-of-{count}.json"):
                other.unlink()
    Regression.mark_unfinished(path)
    return path


def _with_own_plan(setup: Setup, arguments: Namespace) -> Setup:
    """It is stored with the results, so that a merge has it too."""
    features = [
        f for path in arguments.plan for f in read_plan(setup.known_tests, setup.points, path)
    ]
    waivers = [waiver for path in arguments.waivers for waiver in read_waivers(path)]

    def joined(stored: list[dict[str, Any]], given: list[Any]) -> list[dict[str, Any]]:
        # Through JSON, as stored ones have been.
        fields = json.loads(json.dumps(list(map(dataclasses.asdict, given))))
        return stored + [entry for entry in fields if entry not in stored]

    return dataclasses.replace(
        setup, features=joined(setup.features, features), waivers=joined(setup.waivers, waivers)
    )


def _regress(arguments: Namespace, code_coverage: bool) -> Regression:
    results_file = _claim_results_file(arguments.out, *arguments.shard)
    options = _options(arguments, code_coverage)
    setup, runs = plan_runs(options)
    if code_coverage:
        setup = _with_own_plan(setup, arguments)
    print(f"YodaNN, {Regression(setup, [], {}).title}", flush=True)
    if arguments.scheduler:
        results = run_on_cluster(runs, arguments.scheduler, options.extra, arguments.jobs)
    else:
        results = run_locally(runs, arguments.jobs)
    regression = gather(setup, _announce(results, len(runs)))
    regression.save(results_file)
    for run in runs:
        for path in run.folder.glob("waves.*"):
            print(f"Waves: {os.path.relpath(path)}")
    if options.waves and not options.tests and not options.vectors:
        print(f"Only {TEST_WITH_WAVES} has waves; name a test to record another.")
    return regression


def _conclude(regression: Regression, arguments: Namespace, logs: Path | None) -> bool:
    write_junit(regression, arguments.out / "results.xml")
    print_summary(regression, logs)
    skipped = regression.count("skipped")
    only_skips = 0 < skipped == len(regression.results)
    if regression.count("failed") or only_skips or (skipped and arguments.no_skips):
        return False
    for part in regression.parts or [regression]:
        whole = len(part.results) == len(part.setup.tests) * len(part.setup.seeds)
        used = {knob for result in part.results for knob in result.tally.knobs}
        if whole and (unused := part.setup.knobs.keys() - used):
            raise ValueError(f"no sequence or test that ran has the knob {min(unused)}")
    return True


def _sign_off(regression: Regression, arguments: Namespace) -> bool:
    setup = regression.setup
    waivers = [Waiver(**fields) for fields in setup.waivers]
    sign_off = SignOff(regression, whole_plan(setup), waivers, read_waivers())
    write_report(sign_off, arguments.out / "coverage")
    print()
    print_table(SCORE_HEADINGS, score_rows(sign_off))
    for shortfall in sign_off.shortfalls if setup.code_coverage else ():
        print(f"Not signed off: {shortfall}")
    for remark in sign_off.remarks:
        print(remark)
    print(f"Report: {arguments.out / 'coverage' / 'index.html'}")
    return not sign_off.shortfalls


def sim(arguments: Namespace) -> bool:
    """run the regression"""
    with _own_folder(arguments.out, report=False):
        return not _conclude(_regress(arguments, code_coverage=False), arguments, arguments.out)


def coverage(arguments: Namespace) -> bool:
    """run the regression with code coverage, write the report, and enforce the goals"""
    with _own_folder(arguments.out, report=True):
        regression = _regress(arguments, code_coverage=True)
        passed = _conclude(regression, arguments, arguments.out)
        if arguments.shard[1] > 1:
            print("The goals apply once the shards are merged.")
            return not passed
        return not (_sign_off(regression, arguments) and passed)


def merge_runs(arguments: Namespace) -> bool:
    """merge shards, or any runs on the same RTL, into one report"""
    given, folder = [*arguments.files, *arguments.runs], arguments.out / SHARDS_FOLDER
    with _own_folder(arguments.out, report=True):
        if not (files := stored_files(given) or sorted(folder.glob("*.json"))):
            raise ValueError(f"{folder} holds no shard's results")
        merged = merge(files)
        if arguments.waivers and not merged.setup.code_coverage:
            raise ValueError("waivers excuse code, and none of these runs has code coverage")
        merged = dataclasses.replace(merged, setup=_with_own_plan(merged.setup, arguments))
        passed = _conclude(merged, arguments, None if given else arguments.out)
        signed_off = _sign_off(merged, arguments)
        if not merged.setup.code_coverage:
            print("The goals apply only to runs of the coverage command.")
            return not passed
        return not (passed and signed_off)


def list_tests(arguments: Namespace) -> None:
    """list the tests"""
    tests = find_tests(user_files(arguments.extra))
    rows = [(name, (test.__doc__ or "").split("\n")[0]) for name, test in tests.items()]
    print_table(["test", "what it does"], rows)
