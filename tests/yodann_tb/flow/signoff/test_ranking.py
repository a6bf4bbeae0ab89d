"""Ranking, and the formats that other tools read, on made-up results."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ucis.report.coverage_report_builder import CoverageReportBuilder
from ucis.xml.xml_factory import XmlFactory

from support import ROOT, SMALL
from yodann_tb.coverage.points import PointInfo
from yodann_tb.env.settings import Tally
from yodann_tb.flow.runner.results import Regression, Result, Setup, gather
from yodann_tb.flow.signoff.goals import SignOff
from yodann_tb.flow.signoff.ranking import rank
from yodann_tb.flow.signoff.report import write_report

SOURCES = {"rtl/m.sv": "module m;\n  always_comb if (a) x = 1;\n  else x = 0;\nendmodule\n"}
CODE = ["line|rtl/m.sv|2|3|block|2", "branch|rtl/m.sv|2|15|if|2", "branch|rtl/m.sv|2|16|else|3"]
POINTS = {"p": PointInfo("", ["a"], at_least=3), "x<y": PointInfo("A \x01 cross", ["a", "b"])}
BINS = [("p", "[1]"), ("p", "[2]"), ("x<y", '[1, "&"]'), ("x<y", '[2, "&"]'), ("x<y", '[2, "z"]')]


def regression(*rows, status="passed"):
    """A row has a run's hits of BINS, and then of CODE, where None is a point that it lacks."""
    results = []
    for seed, row in enumerate(rows):
        hits = {point: {} for point in POINTS}
        for (point, name), count in zip(BINS, row, strict=False):
            hits[point][name] = count
        code = {k: n for k, n in zip(CODE, row[len(BINS) :], strict=False) if n is not None}
        results.append(Result("T", seed, status, "", "", 0, Tally(1, 1, 100 - seed, hits), code))
    seeds = list(range(len(rows)))
    return gather(Setup("verilator", SMALL, ["T"], ["T"], seeds, SOURCES, True, POINTS), results)


def coverage(of):
    return of.covered(), {point: bool(count) for point, count in of.code.items()}


ROW = st.tuples(*[st.integers(0, 2)] * len(BINS), *[st.sampled_from([None, 0, 5])] * len(CODE))


@given(st.lists(ROW, min_size=1, max_size=8))
def test_the_ranked_runs_have_the_same_coverage(rows):
    whole = regression(*rows)
    picks = rank(whole, [whole])
    assert coverage(regression(*(rows[pick.result.seed] for pick in picks))) == coverage(whole)
    assert sum(pick.bins for pick in picks) == whole.covered()[0]
    assert sum(pick.code_points for pick in picks) == sum(map(bool, whole.code.values()))


def test_a_run_that_later_picks_make_needless_is_left_out():
    whole = regression(
        (0, 3, 1, 0, 0, 1), (3, 3, 0, 0, 0, 0), (0, 0, 1, 1, 0, 1), (3, 3, 0, 0, 0, 0)
    )
    assert {pick.result.seed for pick in rank(whole, [whole])} == {2, 3}  # 3 is shorter than 1


def test_the_command(tb, tmp_path):
    def run(*options):
        return tb("rank", *options, channels=None).stdout

    assert "build holds no results" in run()
    regression((1,) * 5, status="failed").save(tmp_path / "build" / "results.json")
    assert "no test passed" in run()
    whole = regression((3, 3, 1, 1, 1), (1,) * 5, (3, 3, 1, 1, 1))
    whole.results[2] = replace(whole.results[2], status="failed")
    whole.save(tmp_path / "build" / "results.json")
    assert "since they failed or are missing: 1 of 3 runs" in run()
    assert (tmp_path / "build" / "ranked.txt").read_text().splitlines()[1:] == ["T 0"]
    replace(whole, flags=["--dense=1"]).save(tmp_path / "other" / "results.json")
    assert "different options" in run("--runs=build:other")


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/stored/*-format-*.json")), ids=lambda p: p.stem
)
def test_stored_results_merge_and_rank(tb, tmp_path, path):
    assert "Report: " in tb("merge", path, channels=None).stdout
    summary = json.loads((tmp_path / "build" / "coverage" / "summary.json").read_text())
    counts = [count for bins in Regression.load(path).hits.values() for count in bins.values()]
    assert summary["functional"] == pytest.approx(
        100 * sum(map(bool, counts)) / max(1, len(counts)), abs=0.01
    )
    assert tb("rank", "--runs", path, channels=None).returncode == 0


def test_a_point_with_different_axes_fails_the_run(tb, tmp_path):
    whole = regression((1,) * 5, (1,) * 5)
    for result, axes in zip(whole.results, (["a"], ["a", "b"]), strict=True):
        result.tally.points["top.p"] = PointInfo("", axes)
        result.tally.hits["top.p"] = {json.dumps([1] * len(axes)): 1}
    whole.save(tmp_path / "a.json")
    done = tb("merge", "a.json", channels=None)
    assert (done.returncode, "top.p has different axes" in done.stdout) == (1, True)


@pytest.fixture
def report(tmp_path):
    whole = regression((2, 1, 4, 0, 0, 9, 9, 0), (1, 1, 1, 0, 2))
    write_report(SignOff(whole, [], []), tmp_path)
    return tmp_path


def test_a_heat_map_keeps_the_order_of_its_axes(tmp_path):
    whole = regression((1,) * 5)
    cross = POINTS["x<y"]._replace(labels=[[2, 1], ["z", "&"]])
    setup = replace(whole.setup, points=POINTS | {"x<y": cross})
    write_report(SignOff(replace(whole, setup=setup), [], []), tmp_path)
    assert "<th>z</th><th>&amp;</th>" in (tmp_path / "index.html").read_text()


def test_pyucis_reads_the_functional_coverage_back(report):
    database = XmlFactory.read(str(report / "ucis.xml"))  # it checks the schema too
    (group,) = CoverageReportBuilder.build(database).covergroups
    found = {
        point.name: [(bin_.name, bin_.count) for bin_ in point.bins]
        for point in (*group.coverpoints, *group.crosses)
    }
    assert found == {
        "p": [("1", 3), ("2", 2)],
        "x<y": [("1, &", 5), ("2, &", 0), ("2, z", 2)],
    }
    root = ElementTree.parse(report / "ucis.xml")  # pyucis's report does not show these two
    assert root.find(".//coverpoint/options").get("at_least") == "3"
    assert [node.text for node in root.findall(".//crossBin[@name='2, z']//historyNodeId")] == ["1"]


def test_cobertura_has_what_its_dtd_requires(report):
    root = ElementTree.parse(report / "cobertura.xml").getroot()
    rates = {"line-rate", "branch-rate", "complexity"}
    counts = {f"{kind}-{what}" for kind in ("lines", "branches") for what in ("covered", "valid")}
    assert set(root.attrib) == {*rates, *counts, "version", "timestamp"}
    assert [child.tag for child in root] == ["sources", "packages"]
    (package,) = root.findall("packages/package")
    (file,) = package.findall("classes/class")
    assert (set(package.attrib), set(file.attrib)) == (
        {*rates, "name"},
        {*rates, "name", "filename"},
    )
    assert (file.get("filename"), [child.tag for child in file]) == (
        "rtl/m.sv",
        ["methods", "lines"],
    )
    assert [line.attrib for line in file.iter("line")] == [
        {"number": "2", "hits": "9", "branch": "true", "condition-coverage": "50% (1/2)"},
        {"number": "3", "hits": "0", "branch": "false"},
    ]
