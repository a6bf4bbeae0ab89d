"""Reads a TOML file's list of tables into dataclasses."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from yodann.system.files import read_text

Record = TypeVar("Record")


def read_records(path: Path, table: str, record: Callable[..., Record]) -> list[Record]:
    try:
        document = tomllib.loads(read_text(path))
        if others := document.keys() - {table}:
            raise TypeError(f"it has {min(others)!r}; it may have only [[{table}]] tables")
        return [record(**entry) for entry in document.get(table, [])]
    except (tomllib.TOMLDecodeError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
