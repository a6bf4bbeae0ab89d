"""From a red run to a closer look: its messages, replays, waves, log and debugger."""

import re
import subprocess

import pytest

from support import BIN, cases, counts

WRONG = ("yodann_scale_bias.sv", (") + Total", ") - Total"))
MINE = """import cocotb, pyuvm
from yodann_tb.tests.shapes import Smoke
@pyuvm.test()
class Watching(Smoke):
    same_stimulus_as = Smoke
@pyuvm.test()
class Other(Smoke):
    pass
@pyuvm.test()
class Stops(Smoke):
    def check_phase(self):
        breakpoint()
@pyuvm.test()
class Peeks(Smoke):
    def check_phase(self):
        assert cocotb.top.u_controller.lag_q.value.is_resolvable
@pyuvm.test()
class Probes(Peeks):
    probes = ("yodann_controller.lag_q",)
"""


@pytest.fixture
def mine(icarus, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return "--extra=mine.py"


@pytest.mark.slow
def test_failures_are_grouped_and_run_again_without_loss(tb, icarus, faulty_rtl, tmp_path):
    options = ("--sim=icarus", "--test=Smoke,ClockGate", "--seed=4", "--seeds=2")
    done = tb(*options, "--rtl", faulty_rtl(*WRONG), channels=2)
    assert re.search(r"\[\d/4\] Smoke, seed 4: failed: cycle \d+: job", done.stdout)
    assert "2 runs failed: a wrong word" in done.stdout
    cycles = [int(n) for n in re.findall(r"failed: cycle (\d+)", done.stdout)]
    assert re.search(f"^Smoke, seed .: cycle {min(cycles)}: ", done.stdout, re.M)
    before = (tmp_path / "build" / "results.xml").read_bytes()

    replay = re.search("Replay: yodann-tb (.*)", done.stdout)[1]
    assert subprocess.run(f"{BIN}/yodann-tb {replay}", shell=True, check=False).returncode == 1
    again = tb("--failed", channels=None)
    assert "0 passed, 2 failed" in again.stdout
    assert sorted(re.findall(r"failed: cycle (\d+)", again.stdout)) == sorted(map(str, cycles))
    assert (tmp_path / "build" / "results.xml").read_bytes() == before
    tb("merge", "build", "--out=report", channels=None)
    assert "<b>a wrong word</b>" in (tmp_path / "report" / "coverage" / "index.html").read_text()


def test_a_mismatch_has_the_cycle_of_its_word_in_the_log(tb, icarus, faulty_rtl, tmp_path):
    done = tb("--sim=icarus", "--test=Smoke", "--verbosity=debug", "--rtl", faulty_rtl(*WRONG))
    found = re.search(
        r"cycle (\d+): job 0 .*: (channel .*): .*got (\S+) .* at (\S+) ns", done.stdout
    )
    cycle, place, got, time = found.groups()
    folder = tmp_path / "build" / "runs" / "Smoke-1"
    log = (folder / "sim.log").read_text()
    line = rf"{time.replace(',', '')}.00ns .* cycle {cycle}: out(\d) 0x(\w+) +{got} "
    line += f"job 0, result, {place}"
    stream, word = re.search(line, log).groups()
    assert word in (folder / "mismatch" / f"sent.out{stream}.txt").read_text()
    assert "job 0, pixels, channel 1, row 3, column 4" in log
    assert "job 0, filters, channel 1, row 2, column 0, word 0" in log


def test_a_list_of_tests_and_seeds_runs_in_shards(tb, icarus, tmp_path):
    (tmp_path / "list").write_text("ClockGate 3\nClockGate 5\nSopUnit 4\n")
    for shard in ("1/2", "2/2"):
        tb("--sim=icarus", "--test=@list", "--shard", shard)
    assert "3 passed, 0 failed" in tb("merge", channels=None).stdout
    assert set(cases(tmp_path)) == {"ClockGate[seed 3]", "ClockGate[seed 5]", "SopUnit[seed 4]"}
    assert "No test failed" in tb("--failed", channels=None).stdout
    assert "3 passed" in tb("merge", channels=None).stdout


@pytest.mark.slow
def test_a_subclass_can_keep_its_parents_stimulus(tb, mine):
    rows = counts(tb("--sim=icarus", mine, "--test=Smoke,Watching,Other").stdout)
    smoke, watching, other = (row.split()[1:] for row in rows[:3])
    assert smoke == watching != other


@pytest.mark.slow
def test_a_breakpoint_needs_pdb_and_then_works(tb, mine):
    options = ("--sim=icarus", mine, "--test=Stops")
    assert "breakpoint() needs a terminal" in tb(*options).stdout
    assert "one test with one seed" in tb(*options, "--pdb", "--seeds=2").stdout
    typed = "p self.env.scoreboard.jobs * 111\ncontinue\n"
    shown = subprocess.check_output([BIN / "yodann-tb", *options, "--pdb"], input=typed, text=True)
    assert re.search(r"\(Pdb\) 222\n.*1 passed", shown, re.S), shown


@pytest.mark.slow
def test_an_inner_signal_needs_a_probe(tb, mine, tmp_path):
    tb(mine, "--test=Peeks,Probes", channels=2)
    assert "`probes`" in cases(tmp_path)["Peeks"].result[0].text
    assert not cases(tmp_path)["Probes"].result


@pytest.mark.slow
def test_waves_of_some_cycles(tb, icarus, tmp_path):
    folder = tmp_path / "build" / "runs" / "Smoke-1"
    tb("--test=Smoke", "--waves=100:120", channels=2)
    times = [int(time) for time in re.findall(r"^#(\d+)", (folder / "waves.vcd").read_text(), re.M)]
    assert (times[0], times[-1]) == (1_000_000, 1_210_000)
    sizes = []
    for waves in ("1", "100:120"):
        assert tb("--sim=icarus", "--test=Smoke", "--waves", waves, channels=2).returncode == 0
        sizes.append((folder / "waves.fst").stat().st_size)
    assert sizes[1] < 0.7 * sizes[0]
    assert (
        "are empty: it ended at" in tb("--sim=icarus", "--test=ClockGate", "--waves=90:99").stdout
    )
