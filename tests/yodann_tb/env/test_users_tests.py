"""Tests from a user's own files: each runs and gets its true verdict, or is refused by name."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from support import BIN, ROOT, cases, counts

EXTRA = Path(__file__).with_name("extra")
QUICK = ("--sim", "icarus")

TEST = """import pyuvm
from yodann_tb.unit import UnitBench
@pyuvm.test()
class {}(UnitBench):
    toplevel = "yodann_counter"
    async def exercise(self):
        await self.tick(restart=1)
        self.expect("count_o", 0, "restarted")
"""
POINT = "from yodann_tb import cover_point\n@cover_point(a=[1])\ndef point(job): yield 1\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def listed(tb, *paths):
    done = tb("list", "--extra", ":".join(map(str, paths)), channels=None)
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "simulator"),
    [
        *(
            (f"{name}.py", "verilator")
            for name in ("verdicts", "habits", "deliveries", "responses")
        ),
        ("../../stream/extra/other_streams.py", "icarus"),
    ],
)
def test_each_gets_the_verdict_in_its_docstring(tb, icarus, tmp_path, file, simulator):
    rows = re.findall(r"^(\S.*?)  +(passed|failed|skipped):? ?(.*)", listed(tb, EXTRA / file), re.M)
    assert len(rows) > 8
    done = tb("--sim", simulator, "--extra", EXTRA / file, *(f"--test={row[0]}" for row in rows))
    found = cases(tmp_path)
    for name, status, message in rows:
        outcome = "".join(f"{result._tag}: {result.text}" for result in found[name].result)
        wanted = {"passed": "^$", "failed": "^failure", "skipped": "^skipped"}[status]
        if status == "passed" and message:
            assert re.search(f"^{name}: {message}", done.stdout, re.M), (name, done.stdout)
            assert re.search(message, found[name].system_out)
        wanted += "" if status == "passed" else f".*{message}"
        assert re.search(wanted, outcome), (name, done.stdout)


@pytest.mark.slow
def test_a_seed_decides_every_generator_and_bins_of_any_kind_count(tb, tmp_path):
    def numbers(seed):
        done = tb("--extra", EXTRA / "verdicts.py", "--test", "DrawsNumbers", "--seed", seed)
        seed = re.search(r"seed (\d+)", done.stdout)[1]
        path = tmp_path / "build" / "runs" / f"DrawsNumbers-{seed}" / "numbers"
        return seed, path.read_text().split()

    seed, first = numbers("random")
    assert numbers(seed)[1] == first
    other_seed, other = numbers("random")
    assert other_seed != seed
    assert not set(other) & set(first)
    (result,) = json.loads((tmp_path / "build" / "results.json").read_text())["results"]
    assert result["tally"]["hits"]["numpy_bins"] == {"[2]": 0, "[3]": 1, "[4]": 0}
    assert result["tally"]["hits"]["tuple_bins"] == {'["(3, 3)"]': 1, '["(5, 5)"]': 0}


@pytest.mark.slow
def test_tests_are_found_wherever_they_lie(tb, icarus, tmp_path):
    files = {
        "mine/deep/er/a.py": TEST.format("Deep"),
        "mine/_b.py": TEST.format("Underscored"),
        "mine/package/__init__.py": "",
        "mine/package/points.py": POINT,
        "mine/package/c.py": "from . import points\nimport points\n" + TEST.format("Packaged"),
        "mine/maker.py": "import pyuvm\ndef make(base): pyuvm.test()(type('Made', (base,), {}))",
        "mine/d.py": TEST.format("Plain") + "import maker\nmaker.make(Plain)",
        "mine/env/pyvenv.cfg": "",
        "mine/env/site.py": "raise SystemExit",
    }
    write(tmp_path, files)
    done = tb(*QUICK, "--extra", "mine", "--test", "Deep,Underscored,Packaged,Made")
    assert "4 passed, 0 failed" in done.stdout, done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.py": POINT + POINT}, r"a.py:\d: .*cover point named point already, at .*a.py:2"),
        ({"a.py": TEST.format("T") * 2}, "there is a test named T already"),
        ({"a.py": TEST.format("T"), "sub/a.py": ""}, "another module is named a"),
        ({"a.py": TEST.format("T").replace("@pyuvm.test()", "")}, "T would never run"),
        ({"a.py": "import cocotb\n@cocotb.test()\nasync def t(dut): pass"}, "t must subclass"),
        ({"a.py": "", "b.PY": TEST.format("T")}, "b.PY: Python imports only"),
        ({"a.py": "raise SystemExit(0)"}, "a.py:1: SystemExit"),
        (
            {
                "a.py": "import pyuvm, yodann_tb as t\nclass D(t.JobDriver): pass\n"
                "pyuvm.uvm_factory().set_type_override_by_type(t.JobDriver, D)"
            },
            "JobDriver is overridden on import",
        ),
        (
            {"a.py": "from yodann_tb.sequences import *\nclass S(RandomSequence): cuont = 1"},
            "no knob cuont; did you mean count",
        ),
    ],
)
def test_what_could_not_run_is_refused_by_name(tb, tmp_path, files, message):
    write(tmp_path / "mine", files)
    assert re.fullmatch(f"yodann-tb: .*{message}.*\n", listed(tb, "mine"))


@pytest.mark.slow
def test_knobs_and_verbosity_from_the_command_line(tb, tmp_path):
    def run(*options):
        done = tb("--test", "RandomJobs", *options)
        return done, (tmp_path / "build" / "runs" / "RandomJobs-1" / "sim.log").read_text()

    loud, debug = run("--knobs", "count=9,RandomSequence.count=3", "--verbosity", "debug")
    quiet, errors = run("--knobs", "count=3", "--verbosity", "error")
    assert counts(loud.stdout) == counts(quiet.stdout)
    assert re.search("RandomJobs +pass +3 ", loud.stdout)
    assert "DEBUG" in debug
    assert "passed at cycle" in debug
    assert "passed at cycle" not in errors
    unused = tb("--test", "Smoke", "--knobs", "count=3")
    assert unused.returncode == 1
    assert "no sequence or test that ran has the knob count" in unused.stdout


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_the_examples(tb, icarus, tmp_path, simulator):
    examples = ROOT / "examples"
    files = [examples / name for name in ("virtual_sequence.py", "overrides.py", "larger_design")]
    options = ("--sim", simulator, *(f"--extra={file}" for file in files))
    done = tb(*options, "--test", "ResetsUnderLoad,GapsBetweenJobs,InsideAPlayer")
    assert "3 passed, 0 failed" in done.stdout, done.stdout

    write(tmp_path, {p.name: p.read_text() for p in (examples / "stream_agent").glob("[Md]*")})
    command = ["bash", "-c", f'PATH="$0:$PATH" make SIM={simulator}', BIN]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "TESTS=1 PASS=1" in done.stdout, done.stderr


@pytest.mark.slow
def test_a_passive_environment_checks_the_chip_in_a_larger_design(tb, icarus, faulty_rtl, tmp_path):
    example = ROOT / "examples" / "larger_design"
    rtl = faulty_rtl("yodann_scale_bias.sv", ("product >>> FracBits", "product >>> FracBits + 1"))
    done = tb(*QUICK, "--extra", example, "--test", "InsideAPlayer", "--rtl", rtl)
    assert "expected 100, got 50" in done.stdout

    files = {path.name: path.read_text() for path in example.glob("player*")}
    files["player.sv"] = files["player.sv"].replace(".NumCh(NumCh)", ".NumCh(2)") + (
        "module soc (input logic clk); for (genvar i = 0; i < 1; i++) begin : g\n"
        "player u (.clk, .rst_n(), .done()); end endmodule"
    )
    files["player_test.py"] = files["player_test.py"].replace('"player"', '"soc"')
    files["player_test.py"] = files["player_test.py"].replace('"u_chip"', '"g[0].u.u_chip"')
    write(tmp_path / "fixed", files)
    done = tb(*QUICK, "--extra", "fixed", "--test", "InsideAPlayer")
    assert "u_chip has NumCh = 2, and the test checks 4" in done.stdout
