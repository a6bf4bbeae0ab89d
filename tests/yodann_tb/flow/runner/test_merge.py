"""Merging the results of different runs, with a plan and waivers of the user's own."""

import json
import re

import pytest
from junitparser import JUnitXml

from support import ROOT

PLAN = '[[feature]]\nname = "*Mine* <b>"\ndescription = ""\ntests = ["{}"]\n'
WAIVER = '[[waiver]]\nfile = "rtl/yodann_sop.sv"\nsource = ""\nwhat = ".*"\nreason = "my reason"\n'


@pytest.mark.slow
def test_any_runs_on_the_same_rtl_merge(tb, icarus, faulty_rtl, tmp_path):
    tb("--test=Smoke", "--out=monday")
    tb("--test=Smoke,RandomJobs", "--knobs=count=5", "--seed=2", "--out=tuesday")
    tb("--test=Smoke", "--sim=icarus", "--out=again")
    merged = tb("merge", "monday", "tuesday", "again", channels=None)
    assert merged.returncode == 0, merged.stdout
    assert "4 passed, 0 failed" in merged.stdout
    rows = re.findall(r"^(monday|tuesday|again) .* seed \d +(\d+) +(\d+) ", merged.stdout, re.M)
    (_, monday, first), (_, _, added), (_, again, nothing) = rows
    assert (first, again, nothing) == (monday, monday, "0")
    assert int(added) > 0
    build = tmp_path / "build"
    assert (
        f"| functional | {int(first) + int(added)} |" in (build / "coverage/summary.md").read_text()
    )
    assert "<td>tuesday</td>" in (build / "coverage" / "index.html").read_text()
    assert len(list(JUnitXml.fromfile(str(build / "results.xml")))) == 3

    other = faulty_rtl("yodann_sop.sv", ("endmodule", "endmodule\n"))
    tb("--test=ScaleBiasUnit", "--sim=icarus", "--rtl", other, "--out=other")
    refused = tb("merge", "monday", "other", channels=None)
    assert "different RTL: rtl/yodann_sop.sv differs" in refused.stdout


@pytest.mark.slow
def test_a_plan_and_waivers_of_ones_own(tb, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.format("Nonesuch"))
    (tmp_path / "waivers.toml").write_text(WAIVER)
    options = ("coverage", "--test=Smoke", "--plan=plan.toml", "--waivers=waivers.toml", "--out=a")
    assert "names test 'Nonesuch'" in tb(*options, channels=2).stdout
    (tmp_path / "plan.toml").write_text(PLAN.format("Padding"))
    assert "feature '*Mine* <b>' has no test that passed" in tb(*options, channels=2).stdout
    tb("merge", "a", channels=None)
    report = tmp_path / "build" / "coverage"
    assert "my reason" in (report / "index.html").read_text()
    summary = (report / "summary.md").read_text()
    assert summary.count(r"\*Mine\* &lt;b>") == 2
    for file in re.findall("SF:(.*)", (report / "lcov.info").read_text()):
        assert (report / file).read_text() == (ROOT / file).read_text()


def test_a_stored_shard_of_format_1_still_merges(tb, tmp_path):
    done = tb("merge", ROOT / "tests" / "stored" / "shard-format-1.json", channels=None)
    assert "1 passed, 0 failed" in done.stdout
    summary = json.loads((tmp_path / "build" / "coverage" / "summary.json").read_text())
    assert (summary["functional"], summary["branch"]) == (100, 50)
