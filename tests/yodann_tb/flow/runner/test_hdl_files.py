"""Every HDL file that a user gives is compiled or refused, and what the design reports counts."""

import re

import pytest

from yodann.native.sources import TOP, needed_by, rtl_sources

CHECKER = """module chk (input logic clk_i);
  always @(posedge clk_i) assert (0) else $fatal(1, "the checker ran");
endmodule
"""
COUNTER = """import cocotb, pyuvm
from cocotb.handle import Force, Release
from yodann_tb.env.unit_bench import UnitBench
@pyuvm.test()
class Counter(UnitBench):
    toplevel, sources = {top!r}, {sources!r}
    async def exercise(self):
        await self.tick(restart=1)
        {action}
        await self.tick()
        self.expect("count_o", {count}, "restarted")
"""
PLAYER = """module player (input logic clk_i, restart_i, output logic [2:0] count_o);
  assign count_o = 0;
  initial begin {} end
endmodule
"""


@pytest.fixture
def counter(tb, icarus, tmp_path):
    """Runs a bench of one small unit, with these files beside it."""

    def run(*options, files=(), top="yodann_counter", action="", count=0):
        for name in files:
            (tmp_path / name).write_text(files[name])
        text = COUNTER.format(top=top, sources=tuple(files), action=action, count=count)
        (tmp_path / "bench.py").write_text(text)
        return tb("--extra=bench.py", "--test=Counter", *options)

    return run


def add_file(rtl, name, text):
    (rtl / name).parent.mkdir(exist_ok=True)
    (rtl / name).write_text(text)
    return rtl


@pytest.mark.parametrize("name", ["chk.sv", "checks/chk.sv", "Chk.SV", "chk.v"])
def test_a_file_with_a_bind_goes_with_its_target(faulty_rtl, name):
    rtl = add_file(faulty_rtl("yodann.sv"), name, CHECKER + "bind yodann chk u_chk(.*);")
    assert f"rtl/{name}" in needed_by(TOP, rtl_sources(rtl))
    assert f"rtl/{name}" not in needed_by("yodann_sop", rtl_sources(rtl))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["rtl", "sources"])
def test_a_bound_checker_runs_on_verilator_and_is_refused_on_icarus(counter, faulty_rtl, place):
    files = {"chk.sv": CHECKER + "bind yodann_counter chk u_chk(.*);"}
    options = []
    if place == "rtl":
        options = ["--rtl", add_file(faulty_rtl("yodann.sv"), *files.popitem())]
    done = counter(*options, files=files)
    assert done.returncode == 1
    assert re.search("the RTL reported: .*chk.sv:2: .*the checker ran", done.stdout), done.stdout
    done = counter(*options, "--sim=icarus", files=files)
    assert (done.returncode, "chk.sv:4" in done.stdout) == (1, True)


@pytest.mark.parametrize("command", ["sim", "soak"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("checks/chk.sv", "rtl/checks/chk.sv would never be compiled"),
        ("chk.svh", "no file includes .*chk.svh"),
        ("chk.vhd", "chk.vhd is VHDL"),
    ],
)
def test_a_file_that_nothing_uses_is_refused(tb, faulty_rtl, command, name, message):
    done = tb(command, "--rtl", add_file(faulty_rtl("yodann.sv"), name, CHECKER))
    assert done.returncode == 1
    assert re.fullmatch(f"yodann-tb: .*{message}.*", done.stdout.splitlines()[-1])


def test_a_source_that_nothing_uses_is_refused(counter):
    assert "bench/chk.sv would never be compiled" in counter(files={"chk.sv": CHECKER}).stdout


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_a_second_module_of_one_name_is_refused(counter, simulator):
    done = counter("--sim", simulator, files={"mine.sv": "module yodann_counter; endmodule"})
    assert (done.returncode, "mine.sv" in done.stdout) == (1, True)


def test_results_within_the_rtl_folder_are_not_sources(faulty_rtl):
    rtl = add_file(faulty_rtl("yodann.sv"), "build/yodann.sv", "module yodann; endmodule")
    assert rtl_sources(rtl, but=rtl / "build") == rtl_sources()


@pytest.mark.parametrize(
    ("simulator", "before"),
    [
        ("icarus", ""),
        ("icarus", '$write("no line end");'),
        ("icarus", 'repeat (4093) $write("-");'),  # the message straddles the end of a buffer
        pytest.param("verilator", '$write("no line end");', marks=pytest.mark.slow),
    ],
)
def test_a_designs_error_fails_the_test(counter, simulator, before):
    files = {"my player.sv": PLAYER.format(f'{before} $error("out of tune");')}
    done = counter("--sim", simulator, files=files, top="player")
    assert done.returncode == 1
    assert re.search("the RTL reported: .*out of tune", done.stdout), done.stdout


@pytest.mark.slow
def test_verilator_does_not_pass_over_a_stop(counter):
    done = counter(files={"player.sv": PLAYER.format("$stop;")}, top="player")
    assert re.search(r"the RTL reported: \S*player.sv:3: Verilog \$stop", done.stdout), done.stdout


def test_a_design_may_print_the_word_error(counter):
    files = {"my player.sv": PLAYER.format('$display("ERROR: none"); $warning("mind");')}
    assert counter("--sim=icarus", files=files, top="player").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "count", "refusal"),
    [
        ("count_o.value = Force(5)", 5, "force count_o"),
        ("restart_i.value = Force(1)", 0, "force restart_i"),
        ("count_o.value = Release()", 0, "release count_o"),
        ("count_o.value = 5", 0, "write count_o"),
    ],
)
def test_a_write_is_obeyed_or_refused_by_name(counter, action, count, refusal):
    options = {"action": f"cocotb.top.{action}", "count": count}
    assert counter("--sim=icarus", **options).returncode == 0
    done = counter(**options)
    assert (done.returncode, f"Verilator cannot {refusal}." in done.stdout) == (1, True), (
        done.stdout
    )
