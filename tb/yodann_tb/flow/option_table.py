"""Reads options.toml. The Makefile needs it before set-up, so it uses only the standard library."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Option(NamedTuple):
    name: str
    flag: str
    kind: str
    help: str
    default: int | str | None
    replay: bool


@cache
def options_of(target: str | None = None) -> list[Option]:
    """The options that a make target takes. With no target, those of all targets."""
    table = tomllib.loads(Path(__file__).with_name("options.toml").read_text("utf-8"))
    options = []
    for row in table["option"]:
        if target is None or target in row["targets"]:
            flag = row.get("flag", row["name"].lower().replace("_", "-"))
            default = row.get("default")
            if isinstance(default, dict):
                default = default.get(target)
            replay = row.get("replay", False)
            options.append(Option(row["name"], flag, row["kind"], row["help"], default, replay))
    return options
