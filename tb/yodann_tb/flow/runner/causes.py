"""Groups failures by their cause: the message, less all that differs from one run to the next."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from yodann_tb.flow.runner.design_errors import REPORTED, without_moment
from yodann_tb.flow.runner.results import Result

# The messages of the environment's checks, and a name for each.
_CHECKS = {
    r"column \d+: expected -?\d+, got": "a wrong word",
    r"^cycle \d+: hang:": "a hang",
    r"has last (high|low)|extra word 0x|gave its last word before": "a wrong last",
    r"^cycle \d+: (busy_o is|error_o)": "a wrong status pin",
    r"took \d+ cycles; the model says": "a wrong count of cycles",
    r"^(stream \w+, )?cycle \d+: X or Z": "an X or Z on a pin",
    r"^stream \w+, cycle \d+: ": "a broken handshake",
}
# Those of the engine's environment whose words differ from one failure to the next.
_ENGINE_CHECKS = {
    r"\) wrote 0x\w+ at BASE|ended, and never wrote": "a wrong or missing byte in memory",
    r"\) ended with the cause ": "a wrong ending of a run",
    r"^cycle \d+: hang: run": "a hang of the engine",
}
_LONGEST = 120  # characters of a cause


class Group(NamedTuple):
    cause: str
    failures: list[Result]  # the shortest run first


def cause_of(message: str) -> str:
    line, _ = without_moment(message)
    if found := re.match(rf"({REPORTED}.+?:\d+: )(.*)", line):
        return found[1] + _without_values(found[2])
    line = re.sub(r"^\S+\.py:\d+: (?=((stream|port) \w+, )?cycle )", "", line)
    for pattern, name in (_ENGINE_CHECKS | _CHECKS).items():
        if re.search(pattern, line):
            return name
    if unit := re.match(r"(\w+\.\w+), .*: expected \w+, got", line):
        return f"a wrong value on {unit[1]}"
    cause = _without_values(re.sub(r"^cycle \d+: ", "", line))
    return cause if len(cause) <= _LONGEST else cause[:_LONGEST] + "…"


def _without_values(text: str) -> str:
    text = re.sub(r"\[[^]]*\]|\{[^}]*\}", "…", text)
    text = re.sub(r"(?<![\w.])/\S+", "…", text)
    return re.sub(r"(?<!\.py:)(?<![\w.])-?(0x[\da-f]+|\d+(?:[.,]\d+)*)", "N", text)


def is_check_of_the_chip(cause: str) -> bool:
    """Whether any test of the chip makes this check, so that the same pins fail it again."""
    return cause in _CHECKS.values() or cause.startswith(REPORTED)


def failing_cycle(result: Result) -> int:
    """The cycle that the failure's message names, or else the test's last.

    The message comes first, because a simulator that the RTL has stopped leaves no tally.
    """
    _, cycle = without_moment(result.message)
    if cycle is not None:
        return cycle
    if found := re.search(r"\bcycle (\d+):", result.message):
        return int(found[1])
    return result.tally.cycles


def group_failures(results: Iterable[Result]) -> list[Group]:
    """The commonest cause first."""
    groups: dict[str, list[Result]] = {}
    for result in sorted((r for r in results if r.status == "failed"), key=failing_cycle):
        groups.setdefault(cause_of(result.message), []).append(result)
    return sorted((Group(*item) for item in groups.items()), key=lambda g: -len(g.failures))
