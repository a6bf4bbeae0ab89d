"""The runner: its options, and how it reports runs that go wrong."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from support import BIN, ROOT, cases, counts, random_jobs
from yodann import write_vector

# Icarus runs the latch chip at a few cycles a second. These jobs still read every stored column.
SHORT = """
import pyuvm
from yodann_tb import JobSequence, YodannTest

@pyuvm.test()
class Short(YodannTest):
    class sequence(JobSequence):
        async def body(self):
            padding = dict(pad_top=0, pad_bottom=0, pad_left=0, pad_right=0, raw_sums=False)
            await self.send(self.random_job(
                kernel=2, in_channels=2, out_channels=3, height=2, width=3, **padding))
            await self.send(self.random_job(
                kernel=(2, 7), in_channels=1, out_channels=2, height=2, width=8, **padding))
"""

BROKEN = """
import os, signal, time
import pyuvm
from yodann_tb import JobSequence, YodannTest

@pyuvm.test()
class Killed(YodannTest):
    class sequence(JobSequence):
        async def body(self):
            print("last words", flush=True)
            os.kill(os.getpid(), signal.SIGKILL)

@pyuvm.test()
class Exits(YodannTest):
    class sequence(JobSequence):
        async def body(self):
            os._exit(0)

@pyuvm.test()
class Sleeps(YodannTest):
    def build_phase(self):
        time.sleep(1000)
"""


MINE = """import pyuvm
from yodann_tb import JobSequence, YodannTest, cover_point, stalls
@cover_point(size=["short", "tall"])
def mine(job):
    yield "short"
@pyuvm.test()
class Mine(YodannTest):
    input_stalls = stalls.randomly(0.1)
    class sequence(JobSequence):
        async def body(self):
            await self.send(self.random_job())
            await self.send(self.random_job(width=9))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("await self.send(self.random_job(w", "self.send(self.random_job(w", "mine.py:12: .*await"),
        ("width=9", "width=5000", "mine.py:12: .*width is 5000"),
        ("input_stalls", "input_stall", "mine.py:7: .*did you mean input_stalls"),
        ("randomly(0.1)", "randomly", r"mine.py:7: .*call stalls.randomly\("),
        ('yield "short"', 'yield "shrot"', "cover point mine gave .*shrot"),
        ('yield "short"', 'return "short"', "cover point mine .* must yield"),
        ("@pyuvm.test()", "", "Mine would never run"),
        ("@pyuvm.test()", "@pyuvm.test", "Mine would never run"),
    ],
)
def test_a_slip_in_a_users_test_fails_with_its_cause(tb, tmp_path, old, new, message):
    (tmp_path / "mine.py").write_text(MINE.replace(old, new))
    done = tb("--extra", "mine.py", "--test", "Mine")
    assert done.returncode == 1
    assert re.search(message, done.stdout), done.stdout


@pytest.mark.slow
def test_the_same_seed_gives_the_same_run_on_both_simulators(tb, icarus):
    tests = ("--test", "AllStall,LongStalls")
    first = counts(tb(*tests, "--seed", 7).stdout)
    assert len(first) == 3
    assert "FAIL" not in first[-1]
    assert counts(tb(*tests, "--seed", 7, "--sim", "icarus").stdout) == first
    assert counts(tb(*tests, "--seed", 8).stdout) != first


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "--channels 8 --test Smoke,IllegalHeaders",
        "--channels 16 --test Smoke",
        "--channels 32 --sim icarus --test Smoke",
        "--channels 2 --sim icarus --multi-kernel 0 --test IllegalHeaders,Vectors,ChannelSweep",
    ],
)
def test_other_configurations(tb, icarus, options):
    done = tb(*options.split(), channels=None)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_latch_chip_on_icarus(tb, icarus, tmp_path):
    (tmp_path / "short.py").write_text(SHORT)
    done = tb("--sim=icarus", "--latch-mem=1", "--extra=short.py", "--test=Short", channels=2)
    assert re.search("Short +pass +2 ", done.stdout), done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "file"), [("verilator", "waves.vcd"), ("icarus", "waves.fst")]
)
def test_waves(tb, icarus, tmp_path, simulator, file):
    assert file in tb("--sim", simulator, "--test", "smoke", "--waves", channels=2).stdout
    assert (tmp_path / "build" / "runs" / "Smoke-1" / file).stat().st_size > 10_000


@pytest.mark.slow
def test_only_a_change_rebuilds(tb, icarus, faulty_rtl, tmp_path):
    def builds(*options, channels=2):
        cache = tmp_path / "cache"
        done = tb(
            "--sim",
            "icarus",
            "--test",
            "SopUnit",
            *options,
            channels=channels,
            env={"YODANN_CACHE": str(cache)},
        )
        assert done.returncode == 0
        return {path: path.stat().st_mtime_ns for path in cache.glob("*.vvp")}

    first = builds()
    assert builds() == first
    assert len(builds("--rtl", faulty_rtl("yodann_sop.sv", ("endmodule", "endmodule\n")))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--test Smok", r"named 'Smok'. Did you mean Smoke\? .*EXTRA=.* are: .*AllKernels"),
        ("--test ,", "no test named ','"),
        ("--knobs cuont=3", "no sequence or test has a knob cuont; the knobs are: .* count,"),
        ("--knobs count=many", "knob count is 'many'"),
        ("--seed random --shard 1/2", "shards must share a seed"),
        ("--sim questa", "invalid choice: 'questa'"),
        ("--seed -1", "not a whole number"),
        ("--shard 3/2", "not i/n"),
        ("--channels 12", "invalid choice"),
        ("--vectors nowhere", "nowhere is not a folder"),
        ("--extra nowhere.py", "nowhere.py is neither"),
        ("--rtl .", "has no yodann_pkg.sv"),
        ("coverage --sim icarus", "needs Verilator"),
        ("merge", "holds no shard"),
        ("formal --proof nothing", "no proof named 'nothing'"),
    ],
)
def test_a_mistake_gets_one_line(tb, options, message):
    done = tb(*options.split(), channels=None)
    assert done.returncode != 0
    assert re.fullmatch(f"yodann-tb.*{message}.*\n", done.stdout)


@pytest.mark.parametrize(("simulator", "package"), [("verilator", "g++"), ("icarus", "iverilog")])
def test_a_missing_tool_says_how_to_install_it(tb, simulator, package):
    done = tb("--sim", simulator, "--test", "Smoke", env={"PATH": str(BIN)})
    assert done.returncode == 1
    assert f"apt-get install {package}" in done.stdout


def test_a_users_vectors_are_compared_with_their_files(tb, tmp_path):
    write_vector(tmp_path / "mine" / "a", random_jobs(1))
    assert tb("--vectors", "mine").returncode == 0
    path = tmp_path / "mine" / "a.out0.hex"
    title, words = path.read_text().split("\n", 1)
    path.write_text(f"{title}\n{int(words[:4], 16) ^ 1:04x}{words[4:]}")
    done = tb("--vectors", "mine")
    assert done.returncode == 1
    assert "a.out0.hex:2: the file has" in done.stdout


@pytest.mark.slow
def test_a_run_that_dies_is_a_failure_with_its_log(tb, tmp_path):
    (tmp_path / "broken.py").write_text(BROKEN)
    assert tb("--extra", "broken.py", "--test", "Killed,Exits").returncode == 1
    found = cases(tmp_path)
    assert "killed" in found["Killed"].result[0].message
    assert re.search("killed.*\nReplay: yodann-tb", found["Killed"].result[0].text)
    assert "last words" in found["Killed"].system_out
    assert "left no result" in found["Exits"].result[0].message
    assert tb("--extra", "broken.py", "--test", "Sleeps", "--timeout", 2).returncode == 1
    assert "timed out after 2 s" in cases(tmp_path)["Sleeps"].result[0].message


@pytest.mark.slow
def test_a_skip_is_reported_and_can_be_forbidden(tb):
    options, no_data = ("--test", "TrainedLayer,SopUnit"), {"YODANN_DATA": ""}
    done = tb(*options, env=no_data)
    assert done.returncode == 0
    assert "TrainedLayer was skipped: set YODANN_DATA" in done.stdout
    assert tb(*options, "--no-skips", env=no_data).returncode == 1


@pytest.mark.slow
def test_shards_merge_and_a_missing_one_fails(tb, tmp_path):
    options = ("--test", "SopUnit", "--seeds", 3)
    whole = counts(tb(*options).stdout)
    assert tb(*options, "--shard", "1/2").returncode == 0
    assert tb("merge", channels=None).returncode == 1
    assert "missing" in cases(tmp_path)["SopUnit[seed 2]"].result[0].message
    assert tb(*options, "--shard", "2/2").returncode == 0
    merged = tb("merge", channels=None)
    assert (merged.returncode, counts(merged.stdout)) == (0, whole)

    tb("--test", "SopUnit", "--seed", 9, "--shard", "2/2")
    assert "differ in their seeds" in tb("merge", channels=None).stdout
    Path(tmp_path / "build" / "shards" / "2-of-2.json").write_text('{"format": 1')
    assert "2-of-2.json is not a whole results file" in tb("merge", channels=None).stdout


def test_make_passes_options_as_text(tmp_path):
    marker = tmp_path / "ran"
    command = ["make", "sim", f'TEST=x"; touch {marker}; "`touch {marker}`', f"OUT={tmp_path}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "no test named" in done.stderr
    assert not os.path.exists(marker)
