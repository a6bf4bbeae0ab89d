"""`yodann-tb`: the regression, and the sign-off commands. The Makefile's targets call these."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from yodann.chip import CHANNEL_COUNTS, Chip
from yodann.console import Parser, print_table, run_command, whole_number
from yodann_tb.runner.catalog import find_tests, user_files
from yodann_tb.runner.cluster import run_on_cluster
from yodann_tb.runner.regression import TEST_WITH_WAVES, Options, plan_runs, run_locally
from yodann_tb.runner.results import Regression, Result, gather
from yodann_tb.runner.simulators import SIMULATORS
from yodann_tb.runner.summary import print_summary, write_junit

_DEFAULT_CHANNELS = {"verilator": 32, "icarus": 4}
_MOST_SEEDS = 10_000


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not i/n with i from 1 to n")
    return int(match[1]), int(match[2])


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _paths(text: str) -> list[Path]:
    return [Path(name).expanduser() for name in text.split(os.pathsep) if name]


def _add_regression_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sim", type=str.lower, choices=SIMULATORS, default=SIMULATORS[0], help="the simulator")
    add("--test", type=_names, action="extend", default=[], help="tests to run (default: all)")
    add("--seed", type=whole_number(0), default=1, help="decides everything random (default: 1)")
    add("--seeds", type=whole_number(1), default=1, help="run this many, from --seed on")
    add("--channels", type=int, choices=CHANNEL_COUNTS, help="NumCh (default: 32; 4 on Icarus)")
    add("--multi-kernel", type=int, choices=(0, 1), default=1, help="0 is the 7×7-only variant")
    add("--latch-mem", type=int, choices=(0, 1), default=0, help="1 is latch memories")
    add("--waves", type=int, choices=(0, 1), nargs="?", const=1, default=0, help="record waves")
    add("--vectors", type=Path, metavar="FOLDER", help="run your own vectors")
    add("--rtl", type=Path, metavar="FOLDER", help="test your own copy of rtl/")
    add("--shard", type=_shard, default=(1, 1), metavar="I/N", help="run one of N equal parts")
    add("--jobs", type=whole_number(1), help="simulations at a time (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--timeout", type=whole_number(1), default=1800, help="seconds for a test (default: 1800)")
    add("--no-skips", action="store_true", help="count a skipped test as a failure")


def _options(arguments: argparse.Namespace, code_coverage: bool) -> Options:
    if arguments.seeds > _MOST_SEEDS:
        raise ValueError(f"seeds is {arguments.seeds}; one regression takes at most {_MOST_SEEDS}")
    if code_coverage and arguments.sim != "verilator":
        raise ValueError(f"code coverage needs Verilator; {arguments.sim} has none")
    channels = arguments.channels or _DEFAULT_CHANNELS[arguments.sim]
    return Options(
        arguments.sim,
        Chip(channels, bool(arguments.multi_kernel), bool(arguments.latch_mem)),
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


def _regress(arguments: argparse.Namespace, code_coverage: bool) -> Regression:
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


def _conclude(regression: Regression, arguments: argparse.Namespace) -> bool:
    write_junit(regression, arguments.out / "results.xml")
    print_summary(regression, arguments.out / "runs")
    skipped = regression.count("skipped")
    only_skips = 0 < skipped == len(regression.results)
    return not (regression.count("failed") or only_skips or (skipped and arguments.no_skips))


def _sim(arguments: argparse.Namespace) -> bool:
    return not _conclude(_regress(arguments, code_coverage=False), arguments)


def _list(arguments: argparse.Namespace) -> None:
    tests = find_tests(user_files(arguments.extra))
    rows = [(name, (test.__doc__ or "").split("\n")[0]) for name, test in tests.items()]
    print_table(["test", "what it does"], rows)


def _parser() -> Parser:
    parser = Parser(prog="yodann-tb", description="YodaNN's testbench. With no command, runs sim.")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, function: object, summary: str, extra: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(command=function)
        sub.add_argument("--out", type=Path, default=Path("build"), help="for results (default: build)")
        if extra:
            sub.add_argument("--extra", type=_paths, action="extend", default=[], metavar="PATH",
                             help="a Python file, or a folder of them, with your own tests")
        return sub

    _add_regression_options(command("sim", _sim, "run the regression", extra=True))
    command("list", _list, "list the tests", extra=True)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "sim")
    return run_command(_parser(), words)
