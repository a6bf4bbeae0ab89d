"""The commands that run the regression, and report on it."""

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator

from yodann.chip import Chip
from yodann.cli.console import print_table
from yodann_tb.runner.catalog import find_tests, user_files
from yodann_tb.runner.cluster import run_on_cluster
from yodann_tb.runner.regression import TEST_WITH_WAVES, Options, plan_runs, run_locally
from yodann_tb.runner.results import Regression, Result, gather, merge
from yodann_tb.runner.summary import print_summary, write_junit
from yodann_tb.signoff.plan import read_plan
from yodann_tb.signoff.report import SCORE_HEADINGS, score_rows, write_report
from yodann_tb.signoff.verdict import Verdict, read_waivers

_DEFAULT_CHANNELS = {"verilator": 32, "icarus": 4}


def _options(arguments: Namespace, code_coverage: bool) -> Options:
    if code_coverage and arguments.sim != "verilator":
        raise ValueError(f"code coverage needs Verilator; {arguments.sim} has none")
    channels = arguments.channels or _DEFAULT_CHANNELS[arguments.sim]
    return Options(
        arguments.sim,
        Chip(
            channels, bool(arguments.multi_kernel), bool(arguments.latch_mem), bool(arguments.dense)
        ),
        arguments.test,
        range(arguments.seed, arguments.seed + arguments.seeds),
        arguments.extra,
        arguments.vectors,
        arguments.rtl,
        bool(arguments.waves),
        code_coverage,
        arguments.shard,
        arguments.timeout,
        arguments.out,
    )


def _announce(results: Iterable[Result], total: int) -> Iterator[Result]:
    for number, result in enumerate(results, 1):
        print(f"[{number}/{total}] {result.test}, seed {result.seed}: {result.status}", flush=True)
        yield result


def _regress(arguments: Namespace, code_coverage: bool) -> Regression:
    options = _options(arguments, code_coverage)
    (options.out / "results.xml").unlink(missing_ok=True)  # so that an old pass cannot be read
    setup, runs = plan_runs(options)
    seeds = f"seed {arguments.seed}" + f" to {options.seeds[-1]}" * (arguments.seeds > 1)
    print(f"YodaNN, {options.chip}, on {options.simulator}, {seeds}", flush=True)
    if arguments.scheduler:
        results = run_on_cluster(runs, arguments.scheduler)
    else:
        results = run_locally(runs, arguments.jobs)
    regression = gather(setup, _announce(results, len(runs)))
    if options.shard[1] > 1:
        regression.save(options.out / "shards" / "{}-of-{}.json".format(*options.shard))
    for run in runs:
        for path in run.folder.glob("waves.*"):
            print(f"Waves: {os.path.relpath(path)}")
    if options.waves and not options.tests and not options.vectors:
        print(f"Only {TEST_WITH_WAVES} has waves; name a test to record another.")
    return regression


def _conclude(regression: Regression, arguments: Namespace) -> bool:
    write_junit(regression, arguments.out / "results.xml")
    print_summary(regression, arguments.out / "runs")
    skipped = regression.count("skipped")
    only_skips = 0 < skipped == len(regression.results)
    return not (regression.count("failed") or only_skips or (skipped and arguments.no_skips))


def _sign_off(regression: Regression, arguments: Namespace) -> bool:
    setup = regression.setup
    verdict = Verdict(regression, read_plan(setup.known_tests, setup.points), read_waivers())
    write_report(verdict, arguments.out / "coverage")
    print()
    print_table(SCORE_HEADINGS, score_rows(verdict))
    for shortfall in verdict.shortfalls:
        print(f"Not signed off: {shortfall}")
    print(f"Report: {arguments.out / 'coverage' / 'index.html'}")
    return not verdict.shortfalls


def sim(arguments: Namespace) -> bool:
    """run the regression"""
    return not _conclude(_regress(arguments, code_coverage=False), arguments)


def coverage(arguments: Namespace) -> bool:
    """run the regression with code coverage, write the report, and enforce the goals"""
    (arguments.out / "coverage" / "summary.json").unlink(missing_ok=True)
    regression = _regress(arguments, code_coverage=True)
    passed = _conclude(regression, arguments)
    if arguments.shard[1] > 1:
        print("The goals apply once the shards are merged.")
        return not passed
    return not (_sign_off(regression, arguments) and passed)


def merge_shards(arguments: Namespace) -> bool:
    """merge the results of shards into one report"""
    folder = arguments.out / "shards"
    if not (files := arguments.files or sorted(folder.glob("*.json"))):
        raise ValueError(f"{folder} holds no shard's results")
    regression = merge(files)
    passed = _conclude(regression, arguments)
    signed_off = not regression.setup.code_coverage or _sign_off(regression, arguments)
    return not (passed and signed_off)


def list_tests(arguments: Namespace) -> None:
    """list the tests"""
    tests = find_tests(user_files(arguments.extra))
    rows = [(name, (test.__doc__ or "").split("\n")[0]) for name, test in tests.items()]
    print_table(["test", "what it does"], rows)
