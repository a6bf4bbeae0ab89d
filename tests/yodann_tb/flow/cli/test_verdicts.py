"""A command that fails leaves no green verdict, and none hides a later red one."""

import json
import shutil

import pytest

from support import ROOT, cases, random_jobs
from yodann import write_vector

QUICK = ("--sim=icarus", "--test=ClockGate")
STORED = ROOT / "tests" / "stored"


@pytest.fixture
def run(tb, icarus):
    return lambda *arguments: tb(*arguments, channels=None).returncode


@pytest.fixture
def broken(faulty_rtl):
    return faulty_rtl(
        "tech/yodann_clock_gate.sv", ("assign clk_o = clk_i", "assign clk_o = !clk_i")
    )


def verdict(folder):
    if not (folder / "build" / "results.xml").exists():
        return None
    return "red" if any(case.is_failure for case in cases(folder).values()) else "green"


@pytest.fixture(scope="module")
def green_run(tmp_path_factory):
    """What a run that passed leaves, with its report."""
    return tmp_path_factory.mktemp("green") / "build"


@pytest.fixture
def green(run, green_run, tmp_path):
    if not green_run.exists():
        assert run(*QUICK, "--out", green_run) == run("merge", green_run, "--out", green_run) == 0
    shutil.copytree(green_run, tmp_path / "build")
    assert verdict(tmp_path) == "green"


@pytest.mark.parametrize(
    "line",
    [
        "--seeds 0",
        "sim --no-such-flag",
        "sim --out",
        "sim --test Nonesuch",
        "coverage --shard 3/2",
        "coverage --sim icarus",
        "merge --no-such-flag",
        "merge nowhere",
    ],
)
def test_a_refused_command_leaves_no_pass(run, green, tmp_path, line):
    assert run(*line.split()) != 0
    assert verdict(tmp_path) is None
    if line.startswith(("coverage", "merge")):
        assert not (tmp_path / "build" / "coverage" / "summary.json").exists()
    # A merge that fails must not damage what it was to merge.
    assert (run("merge", "build") == 0) == line.startswith("merge")


def test_help_and_other_folders_are_left_alone(run, green, tmp_path):
    assert (run("sim", "--help"), run("--seeds=0", "--out=other"), run("soak", "-x")) == (0, 2, 2)
    assert verdict(tmp_path) == "green"
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--test=ClockGate --knobs count=3", "has the knob count"),
        ("--test=ClockGate,TrainedLayer --no-skips", "none may be"),
        ("--test=TrainedLayer", "every test was skipped"),
    ],
)
def test_a_run_that_fails_with_no_failed_test_is_red(run, tmp_path, monkeypatch, options, message):
    monkeypatch.delenv("YODANN_DATA", raising=False)
    assert run("--sim=icarus", *options.split()) == 1
    assert message in cases(tmp_path)["the run as a whole"].result[0].text


def test_missed_goals_are_red(run, tmp_path):
    assert run("merge", STORED / "shard-format-1.json") == 1
    assert "branch coverage is 50" in cases(tmp_path)["the run as a whole"].result[0].text


def test_older_shards_do_not_replace_a_red_run(tb, run, broken, tmp_path):
    assert [run(*QUICK, f"--shard={i}/2") for i in (1, 2)] == [0, 0]
    assert run(*QUICK, "--rtl", broken) == 1
    for line in ("merge", "merge build/shards", "--seeds=0", "merge nowhere", "merge"):
        assert run(*line.split()) != 0
        assert verdict(tmp_path) == "red"
    assert "build/results.json is from a later run" in tb("merge", channels=None).stdout
    assert run("merge", "build/shards", "--out=other") == 0


def test_a_refused_shard_is_not_merged_from_its_earlier_run(tb, run):
    assert [run(*QUICK, f"--shard={i}/2") for i in (1, 2)] == [0, 0]
    assert run(*QUICK, "--shard=1/2", "--seeds=0") == 2
    assert run(*QUICK, "--shard=2/2") == 0
    assert "1-of-2.json is not a whole results file" in tb("merge", channels=None).stdout


def test_shards_of_different_vectors_are_refused(tb, run, tmp_path):
    for index in (1, 2):
        write_vector(tmp_path / f"v{index}" / "a", random_jobs(index, count=1))
        assert run("--sim=icarus", f"--vectors=v{index}", f"--shard={index}/2") == 0
    done = tb("merge", channels=None)
    assert (done.returncode, verdict(tmp_path)) == (1, None)
    assert "they differ in their vectors" in done.stdout
    shutil.copytree(tmp_path / "v1", tmp_path / "elsewhere")
    assert run("--sim=icarus", "--vectors=elsewhere", "--shard=2/2") == run("merge") == 0


@pytest.mark.slow
@pytest.mark.parametrize("changed", ["helper.py", "unit.sv"])
def test_shards_of_different_helpers_or_sources_are_refused(tb, icarus, tmp_path, changed):
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "unit.sv").write_text("module unit (input logic clk_i); endmodule")
    (tmp_path / "mine.py").write_text(
        "import helper, pyuvm\nfrom yodann_tb.env.unit_bench import UnitBench\n"
        "@pyuvm.test(skip=True)\nclass Mine(UnitBench): toplevel, sources = 'unit', 'unit.sv'"
    )
    for index in (1, 2):
        tb("--sim=icarus", "--extra=mine.py", "--test=Mine", f"--shard={index}/2")
        (tmp_path / changed).write_text((tmp_path / changed).read_text() + "\n")
    assert "they differ in their testbench" in tb("merge", channels=None).stdout


@pytest.mark.parametrize("number", [2, 3])
def test_results_of_earlier_formats_still_merge(tb, number):
    stored = STORED / f"results-format-{number}.json"
    assert json.loads(stored.read_text())["format"] == number
    assert "1 passed, 0 failed" in tb("merge", stored, channels=None).stdout
