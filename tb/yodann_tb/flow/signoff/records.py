"""Reads a TOML file's list of tables into dataclasses."""

import inspect
import tomllib
from collections.abc import Callable
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from yodann.system.files import read_text

Record = TypeVar("Record")

_MAX_BYTES = 2**24
_KINDS = {str: "string", int: "whole number", float: "number", bool: "boolean"}


def read_records(path: Path, table: str, record: Callable[..., Record]) -> list[Record]:
    """A fault is a ValueError that names the file, and the line or the table and its key."""
    document = _parse(path)
    if others := document.keys() - {table}:
        raise ValueError(f"{path}: it has {min(others)!r}; it may have only [[{table}]] tables")
    entries = document.get(table, [])
    if not _is_a(entries, list[dict[str, Any]]):
        raise ValueError(f"{path}: each {table} must be a table under the heading [[{table}]]")
    records = []
    for number, entry in enumerate(entries, 1):
        try:
            _check_keys(entry, record)
            records.append(record(**entry))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: [[{table}]] number {number}: {error}") from None
    return records


def _parse(path: Path) -> dict[str, Any]:
    """Bytes that do not decode are allowed in a comment, and are an error anywhere else."""
    try:
        document = tomllib.loads(read_text(path, most=_MAX_BYTES))
        if "\ufffd" in str(document):
            document = tomllib.loads(read_text(path, strict=True))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}: {error}") from None
    return document


def _check_keys(entry: dict[str, Any], record: Callable[..., object]) -> None:
    keys = inspect.signature(record, eval_str=True).parameters
    for key, value in entry.items():
        if key not in keys:
            raise ValueError(f"the key {key!r} is unknown; the keys are {', '.join(keys)}")
        kind = keys[key].annotation
        if not _is_a(value, kind):
            raise ValueError(f"the key {key!r} is {value!r}; it must be a {_describe(kind)}")
    for key, parameter in keys.items():
        if key not in entry and parameter.default is parameter.empty:
            raise ValueError(f"the key {key!r} is missing")


def _is_a(value: object, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_is_a(value, part) for part in parts)
    if origin is dict:
        return isinstance(value, dict)
    if origin:
        return isinstance(value, list) and all(_is_a(item, parts[0]) for item in value)
    return type(value) is kind or (kind is float and type(value) is int)


def _describe(kind: Any) -> str:
    if get_origin(kind) is UnionType:
        return " or a ".join(_describe(part) for part in get_args(kind) if part is not type(None))
    return f"list of {_describe(get_args(kind)[0])}s" if get_origin(kind) else _KINDS[kind]
