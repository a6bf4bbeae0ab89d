"""The commands' options."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from yodann.cli.console import add_channels, whole_number
from yodann_tb.runner.simulators import SIMULATORS


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ArgumentTypeError(f"{text!r} is not i/n with i from 1 to n")
    return int(match[1]), int(match[2])


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _paths(text: str) -> list[Path]:
    return [_path(name) for name in text.split(os.pathsep) if name]


def _path(text: str) -> Path:
    return Path(text).expanduser()  # a shell leaves the ~ in `make NAME=~/x` alone


def _add_seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole_number(0), default=1, help="decides everything random (default: 1)"
    )


def _add_jobs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=whole_number(1), help="simulations at a time (default: one a core)"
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
        help="a Python file, or a folder of them, with your own tests and cover points",
    )


def add_regression(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--sim", type=str.lower, choices=SIMULATORS, default=SIMULATORS[0], help="the simulator")
    add("--test", type=_names, action="extend", default=[], help="tests to run (default: all)")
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
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--timeout", type=whole_number(1), default=1800, help="seconds for a test (default: 1800)")
    _add_no_skips(parser)


def add_merge(parser: ArgumentParser) -> None:
    parser.add_argument("files", type=_path, nargs="*", help="default: all in OUT/shards")
    _add_no_skips(parser)


def add_formal(parser: ArgumentParser) -> None:
    parser.add_argument("--proof", default="", help="proofs to run (default: all)")


def add_mutate(parser: ArgumentParser) -> None:
    parser.add_argument("--count", type=whole_number(1), default=200, help="faults (default: 200)")
    parser.add_argument(
        "--keep-kills",
        action="store_true",
        help="after a change to the tests, retry only the survivors",
    )
    parser.add_argument("--test", type=_names, default=[], help="score only these tests")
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
