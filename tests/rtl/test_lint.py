"""The RTL compiles with no warning, in every variant."""

import subprocess

import pytest

from support import ROOT
from yodann import Chip
from yodann.chip import CHANNEL_COUNTS
from yodann.native.sources import ENGINE_TOP, TOP, engine_files, rtl_files
from yodann.native.verilator import find_verilator
from yodann.system.tools import run_tool

CHIPS = [Chip(32), Chip(16), Chip(8, False), Chip(4), Chip(2), Chip(2, False)]
CHIPS += [Chip(channels, dense=True) for channels in CHANNEL_COUNTS]
WITH_BASELINE = [*rtl_files(), *(ROOT / "rtl" / "baseline").glob("*.sv")]
FILES = {TOP: rtl_files(), ENGINE_TOP: engine_files()}
DESIGNS = [(TOP, chip) for chip in CHIPS]
DESIGNS += [(ENGINE_TOP, chip) for chip in (Chip(32), Chip(2, False), Chip(4, dense=True))]
WITH_LATCHES = [(TOP, Chip(2, latch_mem=True)), (ENGINE_TOP, Chip(2, latch_mem=True, dense=True))]


@pytest.mark.parametrize(("top", "chip"), DESIGNS, ids=str)
def test_verilator(top, chip):
    parameters = [f"-G{name}={value}" for name, value in chip.parameters.items()]
    arguments = ["--lint-only", "-Wall", "--top-module", top, *parameters, *FILES[top]]
    assert "%Warning" not in find_verilator().run(arguments)


@pytest.mark.parametrize("top", ["yodann_latch_bank", "yodann_baseline"])
def test_verilator_on_other_tops(top):
    files = WITH_BASELINE
    # Each uses only some of the package's constants.
    arguments = ["--lint-only", "-Wall", "-Wno-UNUSEDPARAM", "--top-module", top, *files]
    assert "%Warning" not in find_verilator().run(arguments)


@pytest.mark.parametrize(("top", "chip"), DESIGNS + WITH_LATCHES, ids=str)
def test_icarus(icarus, top, chip):
    parameters = [f"-P{top}.{name}={value}" for name, value in chip.parameters.items()]
    command = ["iverilog", "-g2012", "-Wall", "-tnull", "-s", top, *parameters, *FILES[top]]
    assert run_tool(command) == ""


def test_icarus_on_the_baseline(icarus):
    command = ["iverilog", "-g2012", "-Wall", "-tnull", "-s", "yodann_baseline", *WITH_BASELINE]
    assert run_tool(command) == ""


@pytest.mark.parametrize("parameters", ["NumCh=12", "Dense=2 NumCh=2", "Dense=1 MultiKernel=0"])
def test_a_wrong_parameter_stops_the_simulation(icarus, tmp_path, parameters):
    flags = [f"-Pyodann.{parameter}" for parameter in parameters.split()]
    run_tool(["iverilog", "-g2012", "-s", "yodann", *flags, *rtl_files()], tmp_path)
    done = subprocess.run(
        ["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode
    assert parameters.split()[0].replace("=", " is ") in done.stdout
