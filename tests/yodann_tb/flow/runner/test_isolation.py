"""A run's verdict is its own: other runs, other projects and signals do not change it."""

import json
import os
import re
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from support import BIN, MUTATE_ONE, ROOT, cases
from yodann import ToolError
from yodann.native.verilator import Verilator

UNIT = ("--sim", "icarus", "--test", "ScaleBiasUnit")
WRONG = ("yodann_scale_bias.sv", (") + Total", ") - Total"))

WAITS = """import os, pathlib, time, pyuvm
from yodann_tb.tests.units import ScaleBiasUnit
@pyuvm.test()
class Waits(ScaleBiasUnit):
    def final_phase(self):
        pathlib.Path(os.environ["GATE"] + ".pid").write_text(f"{os.getpid()}\\n")
        while not os.path.exists(os.environ["GATE"]):
            time.sleep(0.05)
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def start(tmp_path, icarus):
    """Starts yodann-tb with a test that waits for the file `gate`."""
    (tmp_path / "waits.py").write_text(WAITS)
    started = []

    def run(*options, test="Waits"):
        command = [
            BIN / "yodann-tb",
            "--sim=icarus",
            "--extra=waits.py",
            f"--test={test}",
            *options,
        ]
        process = subprocess.Popen(
            command,
            cwd=tmp_path,
            env=os.environ | {"GATE": str(tmp_path / "gate")},
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        started.append(process)
        return process

    yield run
    (tmp_path / "gate").touch()
    for process in started:
        process.kill()
        process.communicate()


def simulator(tmp_path):
    path = tmp_path / "gate.pid"
    until(lambda: path.exists() and path.read_text().endswith("\n"))
    return psutil.Process(int(path.read_text()))


@pytest.mark.slow
def test_a_second_run_in_one_folder_waits(start, faulty_rtl, tmp_path):
    good = start()
    simulator(tmp_path)
    broken = start("--rtl", faulty_rtl(*WRONG))
    assert "Waiting for another run" in broken.stdout.readline()
    (tmp_path / "gate").touch()
    assert (good.wait(), broken.wait()) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_the_simulator_too(start, tb, tmp_path, number):
    run = start("--seeds=4", "--jobs=1")
    child = simulator(tmp_path)
    run.send_signal(number)
    assert run.wait() in (128 + number, -number)
    until(lambda: is_gone(child))
    assert not (tmp_path / "build" / "runs" / "Waits-2" / "sim.log").exists()
    assert "did not finish" in tb("merge", "build", channels=None).stdout


@pytest.mark.slow
def test_an_interrupted_run_keeps_what_has_finished(start, tmp_path):
    (tmp_path / "list").write_text("ClockGate 1\nWaits 1\n")
    run = start("--jobs=1", test="@list")
    simulator(tmp_path)
    run.send_signal(signal.SIGTERM)
    assert run.wait() == 128 + signal.SIGTERM
    found = cases(tmp_path)
    assert (found["ClockGate"].is_passed, found["Waits"].is_error) == (True, True)
    assert re.search("ClockGate +pass .*\nWaits +ERROR ", run.stdout.read())


@pytest.mark.slow
def test_an_earlier_runs_results_are_never_this_ones(tb, icarus, faulty_rtl, tmp_path):
    def shards(*options):
        return [tb(*UNIT, "--seeds=2", f"--shard={i}/2", *options).returncode for i in (1, 2)]

    assert shards() == [0, 0]
    assert tb("merge", channels=None).returncode == 0
    assert shards("--rtl", faulty_rtl("yodann_scale_bias.sv", ("endmodule", "("))) == [1, 1]
    merged = tb("merge", channels=None)
    assert merged.returncode == 1
    assert "did not finish" in merged.stdout
    assert not (tmp_path / "build" / "results.xml").exists()
    assert not (tmp_path / "build" / "coverage" / "index.html").exists()


@pytest.mark.slow
def test_another_projects_leftovers_change_nothing(tb, icarus, faulty_rtl, tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --no-such-option\n")
    (tmp_path / "mine.py").write_text("")
    leftovers = {
        "COCOTB_TESTCASE": "other",
        "COCOTB_LIST_TESTS": "1",
        "COVERAGE": "1",
        "GPI_EXTRA": "missing.so:entry",
        "PYGPI_USERS": "missing:entry",
        "LIBPYTHON_LOC": "/nowhere",
        "PYTEST_ADDOPTS": "--no-such-option",
        "PYTHONOPTIMIZE": "1",
    }
    assert tb(*UNIT, "--extra=mine.py", env=leftovers).returncode == 0
    assert tb(*UNIT, "--rtl", faulty_rtl(*WRONG), env=leftovers).returncode == 1
    assert "result_o" in cases(tmp_path)["ScaleBiasUnit"].result[0].text


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_includes_and_the_rtls_own_errors(tb, icarus, faulty_rtl, tmp_path, simulator):
    check = '`include "inc/check.svh"\nendmodule'
    rtl = faulty_rtl("yodann_scale_bias.sv", ("endmodule", check))
    (rtl / "inc").mkdir()
    (rtl / "inc" / "check.svh").write_text(
        '`include "../../outside.svh" // `include "none"\n'
        "always @(posedge clk_i) if ($time > 50) $error(`TEXT);\n"
    )
    (tmp_path / "outside.svh").write_text('`define TEXT "from the header"\n')
    (tmp_path / "launcher").write_text('#!/bin/sh\nexec "$@"\n')
    (tmp_path / "launcher").chmod(0o755)
    options = ("--sim", simulator, "--test=ScaleBiasUnit", "--rtl", rtl)
    done = tb(*options, env={"CXX": "./launcher g++"})
    assert done.returncode == 1
    assert "the RTL reported" in done.stdout, done.stdout
    assert "check.svh:2: " in done.stdout


def test_a_verilator_that_is_too_old_is_named(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "include" / "verilated_config.h").write_text('#define VERILATOR_VERSION "5.036 x"')
    old = Verilator(tmp_path / "verilator", tmp_path)
    old.require("5.036", "cocotb")
    with pytest.raises(ToolError, match=r"coverage needs Verilator 5\.038 or later; .* is 5\.036"):
        old.require("5.038", "coverage")


@pytest.mark.slow
def test_a_killed_compiler_catches_no_mutant(tb, tmp_path):
    compiler = tmp_path / "compiler"
    compiler.write_text(
        '#!/bin/sh\ncase "$*" in *fast.cpp*)\n'
        f'  [ -e "{tmp_path}/mended" ] || kill -9 $$;;\n'
        f'esac\nexec {shutil.which("g++")} "$@"\n'
    )
    compiler.chmod(0o755)
    rtl = shutil.copytree(ROOT / "rtl", tmp_path / "rtl")
    with (rtl / "yodann_pkg.sv").open("a") as package:
        package.write(f"// {tmp_path} {time.time()}\n")  # so that no build is in the cache

    def mutant():
        status = tb(*MUTATE_ONE, "--rtl", rtl, env={"CXX": str(compiler)}).returncode
        return status, json.loads((tmp_path / "build" / "mutation.json").read_text())["mutants"][0]

    status, first = mutant()
    assert (status, first["killed_by"]) == (1, None)
    assert "status -9" in first["no_verdict"]
    (tmp_path / "mended").touch()
    assert mutant()[1]["no_verdict"] is None
