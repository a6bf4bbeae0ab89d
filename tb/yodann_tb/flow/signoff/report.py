"""Writes a sign-off as a page, as summaries, and in the formats that other tools read."""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from lcov_cobertura import LcovCobertura
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from yodann.cli.console import markdown_table, markdown_text
from yodann.system.files import write_text
from yodann_tb.coverage.points import PointInfo, bin_title
from yodann_tb.flow.runner.causes import group_failures
from yodann_tb.flow.runner.code_coverage import CodePoint
from yodann_tb.flow.runner.merging import CONTRIBUTION_HEADINGS, added_bins, contributions
from yodann_tb.flow.runner.results import Regression, percent
from yodann_tb.flow.signoff.goals import GOALS, SignOff
from yodann_tb.flow.signoff.ucis import ucis_xml

SCORE_HEADINGS = ("coverage", "hit", "of", "percent", "goal")
_OPEN_BINS_NAMED = 3


def score_rows(sign_off: SignOff) -> list[tuple[object, ...]]:
    return [
        (kind, *sign_off.tally(kind), f"{score:.2f}", f"{GOALS[kind]:g}")
        for kind, score in sign_off.scores.items()
    ]


def open_bin_lines(regression: Regression) -> Iterator[str]:
    """A line for each cover point that has open bins."""
    for point, bins in regression.hits.items():
        if still_open := regression.open_bins(point):
            axes = regression.points[point].axes
            named = [bin_title(axes, json.loads(bin_)) for bin_ in still_open[:_OPEN_BINS_NAMED]]
            more = "; …" if len(still_open) > _OPEN_BINS_NAMED else ""
            yield f"Open in {point}, {len(still_open)} of {len(bins)}: {'; '.join(named)}{more}"


def write_report(sign_off: SignOff, folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(sign_off.scores, indent=2) + "\n")
    write_text(folder / "summary.md", _markdown(sign_off))
    lcov = _lcov(sign_off)
    write_text(folder / "lcov.info", lcov)
    write_text(folder / "cobertura.xml", LcovCobertura(lcov).convert())
    write_text(folder / "ucis.xml", ucis_xml(sign_off.regression))
    write_text(folder / "index.html", _html(sign_off))
    # So that genhtml finds the RTL that was simulated, when it runs in this folder.
    for file in _by_file(sign_off.counted):
        write_text(folder / file, sign_off.regression.setup.sources[file])


def _markdown(sign_off: SignOff) -> str:
    regression = sign_off.regression
    outcome = "missed" if sign_off.shortfalls else "met"
    notes = [*sign_off.shortfalls, *sign_off.remarks, *regression.not_checked]
    features = [
        (
            feature.name,
            ", ".join(f"{test} ({sign_off.test_status(test)})" for test in feature.tests),
            ", ".join(f"{p} ({sign_off.point_score(p):g}%)" for p in sign_off.points_of(feature)),
        )
        for feature in sign_off.features
    ]
    runs = ""
    if regression.parts:
        runs = markdown_table(CONTRIBUTION_HEADINGS, contributions(regression))
    return "\n".join(
        [
            f"## YodaNN, {regression.title}: goals {outcome}\n",
            "".join(f"- {markdown_text(t)}\n" for t in notes),
            markdown_table(SCORE_HEADINGS, score_rows(sign_off)),
            markdown_table(("feature", "tests", "cover points"), features),
            runs,
        ]
    )


def _by_file(points: list[CodePoint]) -> dict[str, list[CodePoint]]:
    return {file: list(group) for file, group in itertools.groupby(points, lambda p: p.file)}


def _line_counts(points: list[CodePoint], pick: Callable[[int, int], int]) -> dict[int, int]:
    """`pick` chooses between the counts of blocks that share a line."""
    counts: dict[int, int] = {}
    for point in points:
        for line in point.lines:
            counts[line] = pick(point.count, counts.get(line, point.count))
    return dict(sorted(counts.items()))


def _lcov(sign_off: SignOff) -> str:
    records = []
    for file, points in _by_file(sign_off.counted).items():
        branches = [point for point in points if point.kind == "branch"]
        # For LCOV, a line has run if any part of it has. A line with branches has run as often as
        # all its branches together.
        taken: Counter[int] = Counter()
        for point in branches:
            taken[point.line] += point.count
        lines = dict(sorted({**_line_counts(points, max), **taken}.items()))
        if lines:
            records += ["TN:", f"SF:{file}"]
            records += [
                f"BRDA:{line},0,{index},{point.count if taken[line] else '-'}"
                for line, group in itertools.groupby(branches, lambda point: point.line)
                for index, point in enumerate(group)
            ]
            records += [f"BRF:{len(branches)}", f"BRH:{sum(p.count > 0 for p in branches)}"]
            records += [f"DA:{line},{count}" for line, count in lines.items()]
            records += [f"LF:{len(lines)}", f"LH:{sum(map(bool, lines.values()))}", "end_of_record"]
    return "\n".join(records) + "\n"


class _Cell(NamedTuple):
    title: str
    hits: int
    covered: bool
    tests: str  # that hit it, each with its count


@dataclass(frozen=True)
class _HeatMap:
    """The last axis runs across, the one before it down, and any others from panel to panel."""

    name: str
    info: PointInfo
    cells: dict[tuple[Any, ...], _Cell]
    illegal: list[tuple[Any, ...]]

    @classmethod
    def of(cls, regression: Regression, name: str) -> "_HeatMap":
        info, cells = regression.points[name], {}
        for bin_, count in regression.hits[name].items():
            tests: Counter[str] = Counter()
            for place, hits in regression.hit_by(name, bin_).items():
                tests[regression.results[place].test] += hits
            labels = tuple(json.loads(bin_))
            by = ", ".join(f"{test} ({hits:,})" for test, hits in tests.most_common())
            cells[labels] = _Cell(bin_title(info.axes, labels), count, count >= info.at_least, by)
        return cls(name, info, cells, [tuple(json.loads(bin_)) for bin_ in info.illegal])

    def values(self, part: slice) -> list[tuple[Any, ...]]:
        """The values that bins have on some of the axes, in the order that the axes give."""
        used = dict.fromkeys(values[part] for values in (*self.cells, *self.illegal))
        if not self.info.labels:
            return list(used)
        return [values for values in itertools.product(*self.info.labels[part]) if values in used]

    @property
    def panels(self) -> list[tuple[Any, ...]]:
        return self.values(slice(-2))

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        return self.values(slice(-2, -1))

    @property
    def columns(self) -> list[tuple[Any, ...]]:
        return self.values(slice(-1, None))

    @property
    def open_bins(self) -> list[_Cell]:
        return [cell for cell in self.cells.values() if not cell.covered]


def _annotate(text: str, points: list[CodePoint]) -> list[dict[str, Any]]:
    lexer = get_lexer_by_name("systemverilog", stripnl=False)
    markup = highlight(text, lexer, HtmlFormatter(nowrap=True)).removesuffix("\n").split("\n")
    counts = _line_counts(points, min)
    missed: dict[int, list[CodePoint]] = defaultdict(list)
    for point in points:
        if not point.count:
            missed[point.line].append(point)
    return [
        {"number": n, "markup": line, "count": counts.get(n), "missed": missed[n]}
        for n, line in enumerate(markup, 1)
    ]


def _html(sign_off: SignOff) -> str:
    setup = sign_off.regression.setup
    maps = [_HeatMap.of(sign_off.regression, name) for name in sign_off.regression.hits]
    files = {
        file: _annotate(setup.sources[file], points)
        for file, points in _by_file(sign_off.counted).items()
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        sign_off=sign_off,
        regression=sign_off.regression,
        goals=GOALS,
        kinds=sign_off.code_kinds,
        percent=percent,
        maps=maps,
        groups=group_failures(sign_off.regression.results),
        contribution_headings=CONTRIBUTION_HEADINGS,
        contributions=zip(
            contributions(sign_off.regression), added_bins(sign_off.regression), strict=True
        ),
        files=files,
        syntax_style=HtmlFormatter().get_token_style_defs(".source"),
    )
