"""Fails a test for what Python, pyuvm and cocotb would only mention, under any cocotb flow."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cocotb.triggers import Event
from pyuvm import uvm_component

from yodann_tb import internals
from yodann_tb.coverage.database import failed_checks
from yodann_tb.env import mistakes

if TYPE_CHECKING:
    from yodann_tb.env.base_test import BaseTest

ENDED_EARLY = "the test was ended early, so its last checks never ran"

# The hooks of the test under way. If it fails before its run phase, the next test removes them.
_hooks = ExitStack()


class Guards(uvm_component):
    """Watches from the test's start, and judges it after every other component's final phase."""

    def __init__(self, name: str, parent: "BaseTest") -> None:
        super().__init__(name, parent)
        self.test = parent
        _hooks.close()
        self._errors = _hooks.enter_context(_logged_errors())
        self._not_awaited = _hooks.enter_context(_coroutines_not_awaited())
        self._objects = _hooks.enter_context(internals.objects_made())
        self._failed_before = failed_checks()  # in earlier tests of this process

    async def run_phase(self) -> None:
        try:
            await Event().wait()  # cocotb cancels this when the test ends, however it does
        finally:
            _hooks.close()
            if not self.test.tally.finished:
                internals.fail_if_passing(AssertionError(ENDED_EARLY))

    def final_phase(self) -> None:
        test = self.test
        test.close_tally()
        classes_made = {*self._objects, *map(type, test.hierarchy)}
        if mistake := next(mistakes.unused_overrides(classes_made), None):
            raise AssertionError(mistake)
        if self._not_awaited:
            raise AssertionError(self._not_awaited[0])
        _check_errors(self._errors, test.expected_errors)
        for name, count in failed_checks().items():
            if count > self._failed_before.get(name, 0):
                raise AssertionError(f"the CoverCheck {name} has failed")
        if not test.tally.words:
            raise AssertionError("the test compared nothing")
        test.tally.not_checked = list(test.not_checked())
        test.tally.finished = True
        for sentence in test.tally.not_checked:
            self.logger.warning("%s", sentence)


@contextmanager
def _coroutines_not_awaited() -> Iterator[list[str]]:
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
        yield forgotten


class _NeverSilent(logging.Logger):
    """A logger that makes a record of each error, even if it is turned down or off."""

    def isEnabledFor(self, level: int) -> bool:
        return level >= logging.ERROR or logging.Logger.isEnabledFor(self, level)


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """A list that gains each error that is logged.

    pyuvm's loggers do not propagate, so no one handler would see them all. The record factory does.
    """
    errors = []
    make = logging.getLogRecordFactory()

    def note(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make(*arguments, **keywords)
        if (record.levelno or 0) >= logging.ERROR:
            errors.append(record)
        return record

    logging.setLogRecordFactory(note)
    try:
        with internals.logger_class(_NeverSilent):
            yield errors
    finally:
        logging.setLogRecordFactory(make)


def _check_errors(errors: list[logging.LogRecord], expected: str | Sequence[str]) -> None:
    """Every error must match one of these regular expressions, and each of them an error."""
    patterns = [expected] if isinstance(expected, str) else expected

    def matches(pattern: str, record: logging.LogRecord) -> bool:
        return pattern in record.getMessage() or bool(re.search(pattern, record.getMessage()))

    unexpected = [error for error in errors if not any(matches(p, error) for p in patterns)]
    if unexpected:
        first = unexpected[0]
        more = f" (and {len(unexpected) - 1} more)" if len(unexpected) > 1 else ""
        raise AssertionError(
            f"{first.filename}:{first.lineno}: an error was logged: {first.getMessage()}{more}"
        )
    for pattern in patterns:
        if not any(matches(pattern, error) for error in errors):
            raise AssertionError(f"the test expects an error {pattern!r}, and none was logged")
