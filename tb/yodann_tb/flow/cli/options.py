"""The commands' options."""

import os
import re
import secrets
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from yodann.cli.console import add_channels, whole_number
from yodann_tb.env.settings import VERBOSITIES
from yodann_tb.flow.runner.simulators import SIMULATORS

RANDOM = "random"


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ArgumentTypeError(f"{text!r} is not i/n with i from 1 to n")
    return int(match[1]), int(match[2])


def _seed(text: str) -> int | str:
    return RANDOM if text.strip().lower() == RANDOM else whole_number(0)(text)


def _knobs(text: str) -> list[tuple[str, str]]:
    pairs = re.split(r"[,\s]+(?=[\w.]+=)", text.strip())
    if not all(re.match(r"[\w.]+=", pair) for pair in pairs):
        raise ArgumentTypeError(f"{text!r} is not name=value, as in count=20")
    return [pair.partition("=")[::2] for pair in pairs]


def _tests(text: str) -> list[str]:
    """Only the catalog can split it, since a generated test may have a comma in its name."""
    return [text] if text else []


def _paths(text: str) -> list[Path]:
    return [_path(name) for name in text.split(os.pathsep) if name]


def _path(text: str) -> Path:
    return Path(text).expanduser()  # a shell leaves the ~ in `make NAME=~/x` alone


def _add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=_seed, default=1, help="a number (default: 1), or random")


def chosen_seed(arguments: Namespace) -> int:
    return secrets.randbelow(2**31) if arguments.seed == RANDOM else int(arguments.seed)


def _add_jobs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=whole_number(1), help="simulations at a time (default: one a core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
    )


def _add_dense(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dense", type=int, choices=(0, 1), nargs="?", const=1, default=0, help="the dense chip"
    )


def _add_no_skips(parser: ArgumentParser) -> None:
    parser.add_argument("--no-skips", action="store_true", help="count a skipped test as a failure")


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=_path, default="build", metavar="FOLDER", help="for results (default: build)"
    )


def add_rtl(parser: ArgumentParser) -> None:
    parser.add_argument("--rtl", type=_path, metavar="FOLDER", help="test your own copy of rtl/")


def add_extra(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--extra",
        type=_paths,
        action="extend",
        default=[],
        metavar="PATH",
        help="a Python file, or a folder with subfolders, with your own tests and cover points",
    )


def add_regression(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--sim", type=str.lower, choices=SIMULATORS, default=SIMULATORS[0], help="the simulator")
    add("--test", type=_tests, action="extend", default=[], help="tests to run (default: all)")
    _add_seed(parser)
    add("--seeds", type=whole_number(1, 10_000), default=1, help="run this many, from --seed on")
    add_channels(parser, None, "32, or 4 on Icarus")
    add("--multi-kernel", type=int, choices=(0, 1), default=1, help="0 is the 7×7-only variant")
    add("--latch-mem", type=int, choices=(0, 1), default=0, help="1 is latch memories")
    _add_dense(parser)
    add("--waves", type=int, choices=(0, 1), nargs="?", const=1, default=0, help="record waves")
    add("--vectors", type=_path, metavar="FOLDER", help="run your own vectors")
    add("--shard", type=_shard, default=(1, 1), metavar="I/N", help="run one of N equal parts")
    _add_jobs(parser)
    add("--timeout", type=whole_number(1), default=1800, help="seconds for a test (default: 1800)")
    add("--verbosity", type=str.lower, choices=VERBOSITIES, default="info", help="of the logs")
    add(
        "--knobs",
        type=_knobs,
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="set class attributes of sequences and tests, with commas between",
    )
    _add_no_skips(parser)


def add_plan(parser: ArgumentParser) -> None:
    for name, what in (("--plan", "features"), ("--waivers", "waivers")):
        summary = f"a TOML file with {what} of your own, besides the project's"
        parser.add_argument(name, type=_paths, action="extend", default=[], help=summary)


def add_merge(parser: ArgumentParser) -> None:
    summary = "output folders of runs on the same RTL, or shards' files (default: OUT/shards)"
    parser.add_argument("files", type=_path, nargs="*", metavar="RUN", help=summary)
    parser.add_argument("--runs", type=_paths, default=[], help="the same, with : between")
    _add_no_skips(parser)


def add_formal(parser: ArgumentParser) -> None:
    parser.add_argument("--proof", default="", help="proofs to run (default: all)")
    add_channels(parser, None, "2")
    parser.add_argument(
        "--faults", action="store_true", help="show that each proof fails on its faults"
    )


def add_mutate(parser: ArgumentParser) -> None:
    parser.add_argument("--count", type=whole_number(1), help="faults (default: all)")
    parser.add_argument(
        "--retry",
        type=int,
        choices=(0, 1),
        help="retry survivors on the dense and the full-size chips (default: 1, or 0 with --test)",
    )
    parser.add_argument(
        "--keep-kills",
        action="store_true",
        help="after a change to the tests, retry only the survivors",
    )
    parser.add_argument(
        "--test", type=_tests, action="extend", default=[], help="score only these tests"
    )
    _add_seed(parser)
    add_channels(parser, 8)  # the least at which a tap takes two words
    _add_dense(parser)
    _add_jobs(parser)


def add_soak(parser: ArgumentParser) -> None:
    parser.add_argument("--count", type=whole_number(1), help="jobs (default: 10,000)")
    parser.add_argument("--seconds", type=whole_number(1), help="stop after this long")
    _add_seed(parser)
    add_channels(parser, 32)
    _add_dense(parser)
