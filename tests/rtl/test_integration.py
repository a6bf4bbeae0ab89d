"""The ways into someone else's design: FuseSoC, the plain testbench, an outside AXI client."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from support import BIN, ROOT
from syn.units import run_yosys
from yodann import Chip, Job, write_vector
from yodann.cycles import stream_cycles
from yodann.native.sources import ENGINE_TOP, engine_files, needed_by, rtl_files, rtl_sources
from yodann.native.verilator import find_verilator
from yodann.stream.vectors import read_vectors
from yodann.system.tools import ToolError, run_tool, write_tree

TESTBENCH = ROOT / "tb" / "replay" / "yodann_replay_tb.sv"


def with_verilator():
    return {
        "PATH": os.pathsep.join([str(find_verilator().root / "bin"), str(BIN), os.environ["PATH"]])
    }


@pytest.mark.slow
@pytest.mark.parametrize("top", ["yodann", "yodann_engine"])
def test_the_core_files_list_the_sources_and_lint(tmp_path, top):
    cores = [ROOT / f"{name}.core" for name in dict.fromkeys(["yodann", top])]
    listed = re.findall(r"- (rtl/\S+)", "".join(core.read_text() for core in cores))
    assert [ROOT / name for name in listed] == (rtl_files() if top == "yodann" else engine_files())
    for core in cores:
        shutil.copy(core, tmp_path)
    shutil.copytree(ROOT / "rtl", tmp_path / "rtl")
    command = [BIN / "fusesoc", "--cores-root", ".", "run", "--target", "lint", top, "--NumCh", "4"]
    environment = with_verilator() | {"XDG_CACHE_HOME": str(tmp_path)}
    assert "Verilator" in run_tool(command, tmp_path, environment)
    assert "Verilator" in run_tool([*command, "--Dense", "1"], tmp_path, environment)
    (options,) = tmp_path.glob("build/*/lint/*.vc")
    assert "-GDense=1" in options.read_text()


@pytest.fixture(params=["icarus", "verilator"])
def replay(request, icarus, tmp_path):
    files, top = [*rtl_files(), TESTBENCH], "yodann_replay_tb"
    if request.param == "icarus":
        run_tool(
            ["iverilog", "-g2012", "-s", top, f"-P{top}.NumCh=2", f"-P{top}.MaxWords=9999", *files],
            tmp_path,
        )
        return ["vvp", tmp_path / "a.out"]
    wheel = [
        "-CFLAGS",
        "-std=c++20",
        "-MAKEFLAGS",
        "CXX=g++ LINK=g++ AR=ar PYTHON3=python3 CFG_CXXFLAGS_PCH_I=-include",
    ]
    run_tool(
        ["verilator", "--binary", "--top-module", top, "-GNumCh=2", *wheel, *files],
        tmp_path,
        with_verilator(),
    )
    return [tmp_path / "obj_dir" / f"V{top}"]


@pytest.mark.slow
def test_the_plain_testbench(replay, tmp_path):
    def run(name, *options):
        command = [*replay, f"+vector={folder / name}", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert (done.returncode == 0) == ("PASS" in done.stdout)
        return done.stdout + done.stderr

    folder = shutil.copytree(ROOT / "vectors", tmp_path / "my vectors")
    (vector,) = (v for v in read_vectors(folder, Chip()) if "padded" in v.stimulus.path.name)
    assert f" {stream_cycles(vector.jobs)} cycles" in run("padded_7x7")
    assert "PASS" in run("padded_7x7", "+stalls=60")
    assert "error_o rose" in run("all_channels")
    assert "PASS" not in run("nothing")
    path = folder / "worked_example.out1.hex"
    text = path.read_text()
    for damaged, message in [
        (text.replace("0d9e", "0d9f"), "stream 1, word 1: expected 0d9f, got 0d9e"),
        (text.replace(" 1122", ""), "one too many"),
        (text + "1000\n", "words are missing"),
    ]:
        path.write_text(damaged)
        assert message in run("worked_example")


@pytest.mark.parametrize(("dense", "message"), [(1, "PASS"), (0, "NumCh = 2 and Dense = 0?")])
def test_a_vector_for_the_dense_chip_needs_it(icarus, tmp_path, dense, message):
    rng, top = np.random.default_rng(0), "yodann_replay_tb"
    write_vector(
        tmp_path / "v", Job(rng.integers(-99, 99, (4, 3, 4)), rng.choice([-1, 1], (8, 4, 3, 3)))
    )
    parameters = (f"-P{top}.{p}" for p in ("NumCh=2", "MaxWords=9999", f"Dense={dense}"))
    run_tool(["iverilog", "-g2012", "-s", top, *parameters, *rtl_files(), TESTBENCH], tmp_path)
    command = ["vvp", "a.out", "+vector=v"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert message in done.stdout


@pytest.mark.slow
def test_an_outside_axi_client_drives_the_chip(tb):
    harnesses = ROOT / "benchmarks" / "speed" / "harnesses.py"
    done = tb(
        "--extra", harnesses, "--test", "AxiWithPauses,Bare,Agents", env={"PYTHONPATH": str(ROOT)}
    )
    assert "3 passed, 0 failed" in done.stdout


@pytest.mark.slow
def test_no_input_of_the_engine_reaches_an_output_within_a_cycle(tmp_path):
    def check(sources):
        write_tree(tmp_path, sources)
        reading = f"{' '.join(sources)} --top {ENGINE_TOP} -GNumCh=2 --blackboxed-module yodann"
        # All that the outputs depend on, without going through a register's output
        cone = "o:* %ci*:-[Q]"
        commands = [
            f"read_slang {reading}",
            "proc; opt_clean",
            f"select -assert-none {cone} i:* %i",
        ]
        run_yosys(commands, tmp_path)

    sources = needed_by(ENGINE_TOP, rtl_sources())
    check(sources)
    name, old = "rtl/engine/yodann_engine_registers.sv", "arready_o = !rvalid_o"
    with pytest.raises(ToolError, match="s_axil_rready"):
        check(sources | {name: sources[name].replace(old, f"{old} || rready_i")})
