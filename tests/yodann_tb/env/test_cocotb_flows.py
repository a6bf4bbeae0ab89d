"""The library under cocotb's own flows, with no setting of ours."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import BIN, ROOT, cases, first_is_quick
from yodann.native.sources import rtl_files

EXAMPLE = ROOT / "examples" / "cocotb_flow"
EXTRA = Path(__file__).with_name("extra")

# With no timescale, as a user may well forget it.
RUN = """
import sys
from cocotb_tools.runner import get_runner
top, module, *sources = sys.argv[1:]
runner = get_runner("icarus")
parameters = {"NumCh": 4} if top == "yodann" else {}
runner.build(sources=sources, hdl_toplevel=top, parameters=parameters)
runner.test(test_module=module, hdl_toplevel=top, seed=7)
"""

NETLIST_TESTS = """
import pyuvm
from yodann import Chip
from yodann_tb.tests import shapes

@pyuvm.test()
class Unknown(shapes.Smoke):
    pass

@pyuvm.test()
class Told(shapes.Smoke):
    @classmethod
    def chip_for(cls, chosen):
        return Chip(2)
"""


def run(command, folder, **settings):
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    env |= {"PATH": f"{BIN}{os.pathsep}{env['PATH']}", **settings}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(command, cwd=folder, env=env, text=True, check=False, **pipes)


def plain(folder, top, module, sources):
    """Each test's outcome, as text that is empty for a pass; and the log."""
    command = [sys.executable, "-c", RUN, top, module, *sources]
    done = run(command, folder, COCOTB_REWRITE_ASSERTION_FILES="", PYTHONPATH=str(folder))
    results = folder / "sim_build" / "results.xml"
    assert results.exists(), done.stdout
    outcomes = {
        case.get("name"): "".join(
            f"{part.tag}: {part.get('message')}"
            for part in case
            if part.tag in ("failure", "skipped")
        )
        for case in ElementTree.parse(results).iter("testcase")
    }
    return outcomes, done.stdout


@pytest.mark.parametrize("simulator", first_is_quick(["icarus", "verilator"]))
@pytest.mark.parametrize("flow", first_is_quick(["runner", "makefile"]))
def test_the_examples_pass_and_a_logged_error_fails_them(icarus, tmp_path, flow, simulator):
    folder = shutil.copytree(EXAMPLE, tmp_path / "flow", ignore=shutil.ignore_patterns("sim_build"))
    commands = {
        "makefile": ["make", "-j2", f"SIM={simulator}"],
        "runner": [sys.executable, "run.py", simulator],
    }
    done = run(commands[flow], folder)
    assert (done.returncode, "TESTS=2 PASS=2" in done.stdout) == (0, True), done.stdout
    assert ", 2 channels" in done.stdout

    (folder / "results.xml").unlink(missing_ok=True)
    with (folder / "chip_tests.py").open("a") as file:
        file.write('\n    def report_phase(self):\n        self.env.logger.error("not so")\n')
    done = run(commands[flow], folder)
    assert done.returncode != 0
    assert "TESTS=2 PASS=1 FAIL=1" in done.stdout
    assert "an error was logged: not so" in done.stdout


@pytest.mark.slow
def test_a_seed_gives_the_same_jobs_in_both_flows(tb, icarus, tmp_path):
    shutil.copy(EXAMPLE / "chip_tests.py", tmp_path)
    _, log = plain(tmp_path, "yodann", "chip_tests", rtl_files())
    tb("--sim=icarus", "--extra=chip_tests.py", "--test=RandomUnderStalls", "--seed=7")
    assert not cases(tmp_path)["RandomUnderStalls"].result
    ours = (tmp_path / "build" / "runs" / "RandomUnderStalls-7" / "sim.log").read_text()
    jobs = re.findall(r"job \d .* passed at cycle \d+", ours)
    assert len(jobs) == 5
    assert all(job in log for job in jobs)


@pytest.mark.slow
@pytest.mark.parametrize("module", ["verdicts", "habits", "deliveries"])
def test_each_gets_the_verdict_in_its_docstring(icarus, tmp_path, module):
    text = Path(shutil.copy(EXTRA / f"{module}.py", tmp_path)).read_text()
    rows = re.findall(r'''class (\w+).*\n +r?"""(passed|failed|skipped):? ?(.*)"""''', text)
    assert len(rows) > 10
    outcomes, log = plain(tmp_path, "yodann", module, rtl_files())
    for name, status, message in rows:
        wanted = {"passed": "^$", "failed": "^failure", "skipped": "^skipped"}[status]
        assert re.search(wanted, outcomes[name]), (name, outcomes[name])
        # The launcher adds a hint of its own, and words a skip in its own way.
        if status != "skipped":
            assert re.search(message.split("; does")[0], outcomes[name] or log), name


def test_a_netlist_needs_a_chip_for(icarus, tmp_path):
    ports = re.search(r"\) \((.*?\n)\);", (ROOT / "rtl" / "yodann.sv").read_text(), re.S)[1]
    netlist = tmp_path / "netlist.sv"
    netlist.write_text(f"module netlist ({ports}); yodann #(.NumCh(2)) u (.*); endmodule")
    (tmp_path / "gates.py").write_text(NETLIST_TESTS)
    outcomes, _ = plain(tmp_path, "netlist", "gates", [*rtl_files(), netlist])
    assert "shows no parameter NumCh, as in a netlist; give Unknown a" in outcomes["Unknown"]
    assert outcomes["Told"] == ""


@pytest.mark.slow
def test_a_chip_for_that_the_design_contradicts_is_refused(icarus, tmp_path):
    (tmp_path / "gates.py").write_text(NETLIST_TESTS)
    outcomes, _ = plain(tmp_path, "yodann", "gates", rtl_files())
    assert "the design has NumCh = 4, and the test checks 2" in outcomes["Told"]
