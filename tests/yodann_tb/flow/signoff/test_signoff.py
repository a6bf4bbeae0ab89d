"""The coverage report, the plan and the soak run."""

import json
import re
from dataclasses import replace
from random import Random

import pytest

from support import ROOT, SMALL
from yodann import Chip
from yodann.native.sources import rtl_sources
from yodann_tb import stalls
from yodann_tb.coverage.points import POINTS
from yodann_tb.env.settings import Tally
from yodann_tb.flow.runner.catalog import find_tests
from yodann_tb.flow.runner.code_coverage import code_points
from yodann_tb.flow.runner.regression import NO_ENGINE
from yodann_tb.flow.runner.results import Regression, Result, Setup
from yodann_tb.flow.signoff.goals import SignOff, Waiver, read_waivers
from yodann_tb.flow.signoff.plan import Feature, read_plan, whole_plan
from yodann_tb.flow.signoff.report import write_report

SOURCE = "module m;\n  always_comb if (a < b) x = 1;\n  else x = 0;\nendmodule\n"
CODE = {
    "line|rtl/m.sv|2|3|block|2": 9,
    "branch|rtl/m.sv|2|15|if|2": 9,
    "branch|rtl/m.sv|2|16|else|3": 0,
    "toggle|rtl/m.sv|1|1|x:0->1|": 1,
}
WAIVER = Waiver("rtl/m.sv", "a < b", "else", "b is <always> larger")


def sign_off(waivers=(), status="passed", hits=1, code=CODE):
    tally = Tally(1, 1, 1, {"p": {'["<b>"]': 1, '["z"]': hits}})
    setup = Setup(
        "verilator", SMALL, ["T"], ["T"], [1], {"rtl/m.sv": SOURCE}, True, {"p": ("", ["a"])}
    )
    regression = Regression(setup, [Result("T", 1, status, "<script>", "", 0, tally)], code)
    return SignOff(regression, [Feature("F", "", ["T"], ["p"])], list(waivers))


def test_the_plan_names_every_test_and_cover_point():
    tests = find_tests()
    own = [
        name for name, point in POINTS.items() if point.sampler.__module__.startswith("yodann_tb")
    ]
    setup = replace(
        sign_off().regression.setup, known_tests=[*tests], points=dict.fromkeys(own, ("", ["a"]))
    )
    assert [feature.name for feature in whole_plan(Regression(setup, [], {}))] == [
        f.name for f in read_plan(tests, own)
    ]
    setup = replace(setup, known_tests=[*tests, "Mine"])
    assert whole_plan(Regression(setup, [], {}))[-1].tests == ["Mine"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "has no test"),
        ('tests = ["U"]', "test 'U', which does not exist"),
        ('tests = ["T"]\ncover_points = ["q"]', "cover point 'q', which does not exist"),
        ('test = ["T"]', "the key 'test' is unknown"),
        ("tests = [", r"plan\.toml: "),
    ],
)
def test_a_faulty_plan_is_refused(tmp_path, body, message):
    path = tmp_path / "plan.toml"
    path.write_text(f'[[feature]]\nname = "F"\ndescription = ""\n{body}', "utf-16", newline="\r\n")
    with pytest.raises(ValueError, match=message):
        read_plan(["T"], ["p"], path)


def test_each_way_to_fall_short(tmp_path):
    assert sign_off([WAIVER]).shortfalls == []
    assert sign_off().shortfalls == ["branch coverage is 50.0%; the goal is 100%"]
    assert "functional coverage is 50.0%" in sign_off([WAIVER], hits=0).shortfalls[0]
    assert sign_off([WAIVER], "failed").shortfalls[0] == "1 of 1 runs failed"
    assert sign_off([WAIVER], "skipped").shortfalls == ["feature 'F' has no test that passed"]
    assert (
        "matches nothing"
        in sign_off([WAIVER, Waiver("rtl/m.sv", "a < b", "if", "r")]).shortfalls[0]
    )
    (tmp_path / "w").write_text('[[waiver]]\nfile = ""\nsource = ""\nwhat = ""\nreason = " "')
    with pytest.raises(ValueError, match="has no reason"):
        read_waivers(tmp_path / "w")


def test_a_feature_is_excused_if_all_its_tests_need_an_engine_that_the_rtl_lacks():
    skipped = sign_off([WAIVER], "skipped")
    results = [replace(result, message=NO_ENGINE) for result in skipped.regression.results]
    excused = replace(skipped, regression=replace(skipped.regression, results=results))
    assert excused.shortfalls == []
    with_another_test = replace(excused, features=[Feature("F", "", ["T", "U"])])
    assert with_another_test.shortfalls == ["feature 'F' has no test that passed"]


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    write_report(sign_off([WAIVER], hits=0), tmp_path)
    page = (tmp_path / "index.html").read_text()
    assert "b is &lt;always&gt; larger" in page
    assert "<li>a z</li>" in page
    assert not re.search(r"<script|<th><b>|https?:|src=", page)
    write_report(sign_off(), tmp_path)
    lcov = (tmp_path / "lcov.info").read_text().split()
    assert {"SF:rtl/m.sv", "DA:2,9", "DA:3,0", "BRF:2", "BRH:1", "LF:2", "LH:1"} <= set(lcov)


def test_in_lcov_a_line_has_run_if_one_of_its_branches_has(tmp_path):
    code = {
        "branch|rtl/m.sv|2|15|if|2": 0,
        "branch|rtl/m.sv|2|16|else|": 7,
        "branch|rtl/m.sv|3|1|if|3": 0,
        "branch|rtl/m.sv|3|2|else|": 0,
    }
    write_report(sign_off(code=code), tmp_path)
    lcov = (tmp_path / "lcov.info").read_text().split()
    assert {"DA:2,7", "BRDA:2,0,0,0", "BRDA:2,0,1,7", "DA:3,0", "BRDA:3,0,0,-"} <= set(lcov)


def test_a_stored_shard_of_format_1_still_opens():
    stored = Regression.load(ROOT / "tests" / "stored" / "shard-format-1.json")
    assert (stored.setup.chip, stored.results[0].tally.words) == (SMALL, 1)
    assert stored.hits == {"p": {'["<b>"]': 1, '["z"]': 1}}
    assert stored.code == CODE


def test_an_expression_that_is_missed_falls_short():
    row = "((a | b)==1) => 1"
    old = sign_off([WAIVER], code=CODE | {f"expression|rtl/m.sv|2|19|{row}|": 0})
    setup = replace(old.regression.setup, expressions=True)
    new = replace(old, regression=replace(old.regression, setup=setup))
    assert new.shortfalls == ["expression coverage is 0.0%; the goal is 100%"]
    assert [point.what for point in new.counted if not point.count] == [row]
    assert not new.remarks


def test_a_shipped_waiver_must_match_only_on_the_shipped_rtl():
    other = replace(sign_off([WAIVER], code={}), waivers=[], shipped_waivers=[WAIVER])
    setup = replace(other.regression.setup, sources=rtl_sources(), expressions=True)
    ours = replace(other, regression=replace(other.regression, setup=setup))
    assert "matches nothing" in ours.shortfalls[-1]
    assert "matches nothing" not in other.shortfalls[-1]


def test_a_stored_shard_of_format_1_still_merges(tb, tmp_path):
    (tmp_path / "w.toml").write_text(
        '[[waiver]]\nfile = "rtl/m.sv"\nsource = "a < b"\nwhat = "else"\nreason = "r"'
    )
    shard = ROOT / "tests" / "stored" / "shard-format-1.json"
    merged = tb("merge", shard, "--waivers", "w.toml", channels=None)
    assert merged.returncode == 0, merged.stdout
    assert "from an earlier release: it has no expression coverage" in merged.stdout
    summary = json.loads((tmp_path / "build" / "coverage" / "summary.json").read_text())
    assert summary == dict.fromkeys(["functional", "line", "branch", "toggle"], 100)


@pytest.mark.slow
def test_nothing_counts_from_before_the_first_reset_ends(tb, tmp_path):
    (tmp_path / "idle.py").write_text(
        "import pyuvm\nfrom yodann_tb.env.unit_bench import UnitBench\n"
        "@pyuvm.test()\nclass Idle(UnitBench):\n    toplevel = 'yodann_stream_buffer'\n"
        "    async def exercise(self):\n"
        "        from cocotb import top\n"
        "        top.rst_ni.value = 0\n"
        "        for word in (-1, 0):\n"
        "            await self.tick(clear=word, in_valid=word, in_data=word, out_ready=word)\n"
        "        top.rst_ni.value = 1\n"
        "        await self.tick()\n"
        "        await self.tick(in_data=1)\n"
        "        self.expect('out_valid_o', 0, 'idle')\n"
    )
    assert "1 passed" in tb("coverage", "--extra", "idle.py", "--test", "Idle").stdout
    points = code_points(Regression.load(tmp_path / "build" / "results.json").code)
    toggled = {point.what for point in points if point.kind == "toggle" and point.count}
    assert toggled == {"clk_i:0->1", "clk_i:1->0", "in_data_i[0]:0->1", "spare_q[0]:0->1"}


@pytest.mark.slow
def test_coverage_from_shards_with_a_users_cover_point(tb, tmp_path):
    options = (
        "--extra",
        ROOT / "examples" / "my_tests.py",
        "--test",
        "TallImagesWithHiccups,SopUnit",
    )
    for shard in ("1/2", "2/2"):
        assert tb("coverage", *options, "--shard", shard, channels=2).returncode == 0
    merged = tb("merge", channels=None)
    assert merged.returncode == 1
    assert "2 passed, 0 failed" in merged.stdout
    folder = tmp_path / "build" / "coverage"
    summary = json.loads((folder / "summary.json").read_text())
    assert list(summary) == ["functional", "line", "branch", "expression", "toggle"]
    assert all(0 < score < 100 for score in summary.values())
    assert "image_height (100%)" in (folder / "summary.md").read_text()
    assert "deep_columns" not in (folder / "summary.md").read_text()  # only the dense chip's


def test_impossible_bins_follow_the_chips_rules():
    counts = {
        name: len(POINTS[name].bins(Chip())) for name in ("kernel_shape", "channels", "padding")
    }
    assert counts == {"kernel_shape": 49, "channels": 5 * (5 * 7 + 2 * 5), "padding": 4 * 28}
    assert POINTS["kernel_shape"].bins(Chip(multi_kernel=False)) == [(7, 7)]
    dense = {name: len(point.bins(Chip(dense=True))) for name, point in POINTS.items()}
    assert dense["channels"] == 3 * 7 * 11 + 5 * (2 * 7 + 2 * 5)
    assert (dense["mode_change"], dense["deep_columns"], dense["dense_limits"]) == (9, 32, 12)


@pytest.mark.slow
def test_steering_closes_more_bins(tb, tmp_path):
    (tmp_path / "steering.py").write_text(
        "import pyuvm\nfrom yodann_tb import JobSequence, YodannTest\n"
        + "".join(
            f"@pyuvm.test()\nclass Steer{steer}(YodannTest):\n"
            "    class sequence(JobSequence):\n        async def body(self):\n"
            f"            for _ in range(60): await self.send(self.random_job(steer={steer}))\n"
            for steer in (False, True)
        )
    )
    output = tb("--extra", "steering.py", "--test", "SteerFalse,SteerTrue").stdout
    plain, steered = map(float, re.findall(r"^Steer.* (\S+)%", output, re.M))
    assert steered > plain + 10


@pytest.mark.parametrize(
    ("pattern", "share"),
    [(stalls.randomly(0.3), 0.3), (stalls.periodic(3), 0.75), (stalls.bursts(8, 2), 0.8)],
)
def test_stall_patterns_stall_as_much_as_they_say(pattern, share):
    cycles = pattern(Random(1))
    assert sum(next(cycles) for _ in range(20_000)) / 20_000 == pytest.approx(share, abs=0.02)


@pytest.mark.slow
def test_soak_passes_and_saves_a_failing_job(tb, faulty_rtl):
    assert "50 passed, 0 failed" in tb("soak", "--count", 50).stdout
    rtl = faulty_rtl("yodann_scale_bias.sv", (") + Total", ") - Total"))
    done = tb("soak", "--seconds", 60, "--rtl", rtl)
    assert done.returncode == 1
    place = re.search(r"channel \d+, row .* got \S+", done.stdout)[0]
    folder = re.search(r"--vectors (\S+)", done.stdout)[1]
    assert place in tb("--vectors", folder, "--rtl", rtl).stdout
