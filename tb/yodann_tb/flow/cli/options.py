"""Makes the commands' flags from the table in options.toml."""

import os
import re
import secrets
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from yodann.chip import CHANNEL_COUNTS
from yodann.cli.console import Parser, whole_number
from yodann_tb.env.settings import VERBOSITIES
from yodann_tb.flow.option_table import options_of
from yodann_tb.flow.runner import output_folder
from yodann_tb.flow.runner.output_folder import parse_shard
from yodann_tb.flow.runner.simulators import SIMULATORS

RANDOM = "random"


def _shard(text: str) -> tuple[int, int]:
    if not (shard := parse_shard(text)):
        raise ArgumentTypeError(f"{text!r} is not i/n with i from 1 to n")
    return shard


def _seed(text: str) -> int | str:
    return RANDOM if text.strip().lower() == RANDOM else whole_number(0)(text)


def _knobs(text: str) -> list[tuple[str, str]]:
    pairs = re.split(r"[,\s]+(?=[\w.]+=)", text.strip())
    if not all(re.match(r"[\w.]+=", pair) for pair in pairs):
        raise ArgumentTypeError(f"{text!r} is not name=value, as in count=20")
    parts = (pair.partition("=") for pair in pairs)
    return [(name, value) for name, _, value in parts]


def _tests(text: str) -> list[str]:
    """Leaves the list whole. A test's name may have a comma, so only `select_runs` can split it."""
    return [text] if text else []


def _paths(text: str) -> list[Path]:
    return [_path(name) for name in text.split(os.pathsep) if name]


def _path(text: str) -> Path:
    return Path(text).expanduser()  # a shell leaves the ~ in `make NAME=~/x` alone


def _bit(text: str) -> int:
    word = text.strip().lower()
    if word in ("1", "yes", "true", "on"):
        return 1
    if word in ("0", "no", "false", "off"):
        return 0
    raise ArgumentTypeError(f"{text!r} is not 1 or 0")


def _waves(text: str) -> bool | tuple[int, int]:
    with suppress(ArgumentTypeError):
        return bool(_bit(text))
    match = re.fullmatch(r"(\d+) *: *(\d+)", text.strip())
    if not match or int(match[1]) > int(match[2]):
        raise ArgumentTypeError(f"{text!r} is not 1, 0, or two cycles in order, as in 100:200")
    return int(match[1]), int(match[2])


def _names(text: str) -> list[str]:
    if not (names := text.replace(",", " ").split()):
        raise ArgumentTypeError(f"{text!r} has no name in it")
    return names


def _period(text: str) -> float:
    with suppress(ValueError):
        if 1 <= float(text) <= 60:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number of nanoseconds from 1 to 60")


_LIST = {"action": "extend", "default": []}
_KINDS: dict[str, dict[str, Any]] = {
    "bit": {"type": _bit, "nargs": "?", "const": 1, "metavar": "1|0"},
    "channels": {"type": int, "choices": CHANNEL_COUNTS},
    "count": {"type": whole_number(1), "metavar": "N"},
    "knobs": {"type": _knobs, "metavar": "NAME=VALUE", **_LIST},
    "names": {"type": _names, **_LIST},
    "number": {"type": whole_number(0), "metavar": "N"},
    "output folder": {"type": _path, "metavar": "FOLDER", "default": output_folder.DEFAULT},
    "path": {"type": _path, "metavar": "PATH"},
    "paths": {"type": _paths, "metavar": "PATH", **_LIST},
    "period": {"type": _period},
    "seed": {"type": _seed},
    "seed count": {"type": whole_number(1, 10_000), "metavar": "N"},
    "shard": {"type": _shard, "metavar": "I/N", "default": (1, 1)},
    "simulator": {"type": str.lower, "choices": SIMULATORS},
    "switch": {"action": "store_true"},
    "tests": {"type": _tests, **_LIST},
    "text": {"default": ""},
    "verbosity": {"type": str.lower, "choices": VERBOSITIES},
    "waves": {"type": _waves, "nargs": "?", "const": True, "metavar": "1|FROM:TO"},
}


def add_options(parser: ArgumentParser, target: str) -> None:
    """Adds the flags of a make target, or of the command of that name."""
    for option in options_of(target):
        settings = dict(_KINDS[option.kind])
        if option.default is not None:
            settings["default"] = option.default
        default = settings.get("default")
        shown = f" (default: {default})" if isinstance(default, int | str) and default != "" else ""
        parser.add_argument(f"--{option.flag}", help=option.help + shown, **settings)


def parse_options(target: str, flags: Sequence[str]) -> Namespace:
    parser = Parser(prog=f"yodann-tb {target}")
    add_options(parser, target)
    return parser.parse_args(flags)


def add_runs(parser: ArgumentParser) -> None:
    summary = "output folders of runs on the same RTL, or shards' files (default: OUT/shards)"
    parser.add_argument("files", type=_path, nargs="*", metavar="RUN", help=summary)


def chosen_seed(arguments: Namespace) -> int:
    return secrets.randbelow(2**31) if arguments.seed == RANDOM else int(arguments.seed)
