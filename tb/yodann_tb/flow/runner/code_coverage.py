"""Verilator's line, branch, expression and toggle counts."""

import base64
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

KINDS = ("line", "branch", "expression", "toggle")
ABSENT, MISSED, HIT = range(3)  # what one run says of a point; its design may not have it


@dataclass(frozen=True)
class CodePoint:
    """One thing to cover, counted over all instances and parameters of its module."""

    kind: str
    file: str
    line: int
    column: int
    what: str  # "if", "else", "case", "block", a row of a truth table, or a bit and its direction
    lines: tuple[int, ...]  # the lines that ran if this was hit
    count: int


def read_counts(path: Path) -> dict[str, int]:
    """A coverage.dat as "kind|file|line|column|what|lines" → count."""
    counts: Counter[str] = Counter()
    for record, count in re.findall(r"^C '\x01(.*)' (\d+)$", path.read_text(), re.M):
        fields = dict(item.split("\x02") for item in record.split("\x01"))
        if fields["t"] == "expr":
            fields["t"] = "expression"
        key = "|".join(fields.get(name, "") for name in ("t", "f", "l", "n", "o", "S"))
        counts[key] += int(count)
    return dict(counts)


def pack_marks(counts: Mapping[str, int], points: Iterable[str]) -> str:
    """One run's mark for each of a regression's points, as short text."""

    def mark(point: str) -> int:
        if point not in counts:
            return ABSENT
        return HIT if counts[point] else MISSED

    return base64.b64encode(zlib.compress(bytes(map(mark, points)))).decode()


def unpack_marks(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


def code_points(counts: Mapping[str, int]) -> list[CodePoint]:
    points = []
    for key, count in counts.items():
        kind, file, line, column, rest = key.split("|", 4)
        what, _, spans = rest.rpartition("|")  # an expression may have a | of its own
        points.append(CodePoint(kind, file, int(line), int(column), what, _lines_in(spans), count))
    return sorted(points, key=lambda point: (point.file, point.line, point.column))


def _lines_in(spans: str) -> tuple[int, ...]:
    """The line numbers in a list such as "3,7-9"."""
    lines: list[int] = []
    for span in spans.split(","):
        if span:
            ends = span.split("-")
            lines += range(int(ends[0]), int(ends[-1]) + 1)
    return tuple(lines)
