"""Turns what Python and pyuvm only mention into a failure of the test."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock


@contextmanager
def every_coroutine_awaited() -> Iterator[None]:
    """Without `await`, `self.send(job)` sends nothing, and Python only warns of it."""
    forgotten = []
    show = warnings.showwarning

    def note(message: Any, category: Any, file: str, line: int, *rest: Any) -> None:
        if str(message).endswith("was never awaited"):
            forgotten.append(f"{Path(file).name}:{line}: {message}")
        show(message, category, file, line, *rest)

    with warnings.catch_warnings():
        warnings.filterwarnings("default", ".*was never awaited")
        warnings.showwarning = note  # type: ignore[assignment]
        yield
    assert not forgotten, forgotten[0]


@contextmanager
def only_expected_errors(expected: str | Sequence[str]) -> Iterator[None]:
    """Every logged error must match one of these regular expressions, and each of them an error.

    pyuvm's loggers do not propagate, so this sees each record where it is made. A logger that is
    turned down or off still makes those of errors.
    """
    patterns = [expected] if isinstance(expected, str) else expected
    errors: list[logging.LogRecord] = []
    handle, is_enabled = logging.Logger.handle, logging.Logger.isEnabledFor

    def note(logger: logging.Logger, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        handle(logger, record)

    def errors_are_enabled(logger: logging.Logger, level: int) -> bool:
        return level >= logging.ERROR or is_enabled(logger, level)

    with mock.patch.multiple(logging.Logger, handle=note, isEnabledFor=errors_are_enabled):
        yield

    def matches(pattern: str, record: logging.LogRecord) -> bool:
        return pattern in record.getMessage() or bool(re.search(pattern, record.getMessage()))

    if others := [error for error in errors if not any(matches(p, error) for p in patterns)]:
        first, more = others[0], f" (and {len(others) - 1} more)" * (len(others) > 1)
        raise AssertionError(
            f"{first.filename}:{first.lineno}: an error was logged: {first.getMessage()}{more}"
        )
    for pattern in patterns:
        assert any(matches(pattern, error) for error in errors), (
            f"the test expects an error {pattern!r}, and none was logged"
        )
