"""A user's own points, from the test that samples them to the report, the merge and the ranking."""

import json
import re
from pathlib import Path

import pytest

from support import ROOT, cases
from yodann_tb.flow.runner.results import Regression

OWN = ("--sim=icarus", "--extra", Path(__file__).with_name("extra") / "own_points.py")
PLAN = '[[feature]]\nname = "F"\ndescription = ""\ntests = ["Early"]\ncover_points = ["{}"]\n'

pytestmark = pytest.mark.slow


def test_points_of_the_library_count_wherever_they_are_made(tb, icarus, tmp_path):
    done = tb(*OWN, "--test=Early,OnAnotherChip,LateInAUnitBench", "--out=a", channels=2)
    assert done.returncode == 0, done.stdout
    hits = Regression.load(tmp_path / "a" / "results.json").hits
    labels = ["0..3", "{a, b}", "bin 2", "bin 3", "<b>"]
    assert {name: bins for name, bins in hits.items() if "." in name or "tiny" in name} == {
        "tiny_kernels": {"[1]": 1},
        "top.a": {'["one"]': 2, '["two"]': 1},
        "top.b": {f'["{label}"]': 2 if label == "0..3" else 0 for label in labels},
        "top.ab": {f'["one", "{label}"]': 2 if label == "0..3" else 0 for label in labels},
        "top.small": {'["PASS"]': 3},
        "top.late": {"[0]": 0, "[1]": 1},
    }

    (tmp_path / "plan.toml").write_text(PLAN.format("top.lat"))
    alone = tb("merge", "a", "--plan=plan.toml", channels=None).stdout
    assert all(
        f"Open in {p}" in alone for p in ("top.a, 1 of 2: a two", "top.late", "tiny_kernels")
    )
    assert "The run fails: feature 'F' names cover point 'top.lat'" in alone
    tb(*OWN, "--test=Early,LateInAUnitBench", "--seed=2", "--out=b", channels=2)
    both = tb("merge", "a", "b", channels=None).stdout
    assert not re.search(r"Open in (top.a,|top.late|tiny)", both), both
    page = (tmp_path / "build" / "coverage" / "index.html").read_text()
    assert '<td class="bin">a one</td><td>Early (2), OnAnotherChip (1)</td>' in page
    assert ("&lt;b&gt;" in page, '<td class="impossible">×</td>' in page) == (True, True)


def test_an_illegal_bin_or_a_failed_check_fails_the_test(tb, icarus, tmp_path):
    assert tb(*OWN, "--test=FailsItsCheck,HitsAnIllegalBin", channels=2).returncode == 1
    check, illegal = (case.result[0].message for case in cases(tmp_path).values())
    assert "the CoverCheck top.small has failed" in check
    assert "cover point tiny_kernels has a hit on the illegal bin kernel 2\nThe job: 2×2" in illegal


def test_the_examples_close_their_points_and_a_ranked_list_keeps_all_coverage(tb, tmp_path):
    files = (ROOT / "examples" / name for name in ("constrained_random.py", "library_points.py"))
    extra = [f"--extra={file}" for file in files]
    tests = "--test=WeightedJobs,ChainedJobs,SolvedJobs,WatchedTraffic,SopUnit,Smoke"
    whole = tb("coverage", *extra, tests, "--seeds=3", channels=2).stdout
    assert "18 passed, 0 failed" in whole, whole
    assert not re.search("Open in (mine|kernel_by)", whole), whole

    ranked = tb("rank", channels=None).stdout
    assert 1 < int(re.search(r"(\d+) of the 18 runs .* functional and code", ranked)[1]) < 15
    again = tb(*re.search("Run them with: yodann-tb (.*)", ranked)[1].split(), channels=None)
    assert "0 failed" in again.stdout
    first, second = (
        json.loads((tmp_path / out / "coverage" / "summary.json").read_text())
        for out in ("build", "build/ranked")
    )
    assert first == second
