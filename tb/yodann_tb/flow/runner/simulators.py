"""How to build a design for cocotb on each simulator, and the command that runs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cocotb_tools import config

from yodann.native.verilator import find_verilator, verilate
from yodann.system.tools import cached, find_program, fingerprint, run_tool, write_tree
from yodann_tb.coverage.code_counters import ZERO_SOURCE
from yodann_tb.env.dut import CLOCK_NS

SIMULATORS = ("verilator", "icarus")
CODE_COVERAGE_FILE = "coverage.dat"
# What the design prints on Icarus. In the test's log, Python's lines can cut one of these in two.
DESIGN_LOG = "design.log"

_CHECKED_WRITES = Path(__file__).with_name("checked_writes.cpp")
_WAVE_WINDOW = Path(__file__).with_name("wave_window.cpp")
_TIMESCALE = "1ns/1ps"
# Verilator leaves wider signals and longer truth tables out of the coverage, and says nothing.
_WIDEST_SIGNAL = 20_000
_MOST_ROWS = 1000
# After an `$error`, Verilator goes on as Icarus does, so the test's own checks have their say too.
_CARRY_ON = "+verilator+error+limit+100000"
_ICARUS_WAVES = """`timescale 1ns/1ps
module waves;
  time delay;
  initial begin
    if ($value$plusargs("waves_from=%d", delay)) #delay;
    $dumpfile("waves.fst");
    $dumpvars(0, {top});
    if ($value$plusargs("waves_for=%d", delay)) #delay $dumpoff;
  end
endmodule
"""


@dataclass(frozen=True)
class Design:
    """All that a build depends on. It holds the sources' text, so another machine can build it."""

    simulator: str
    sources: Mapping[str, str]
    toplevel: str
    parameters: Mapping[str, int]
    probes: tuple[str, ...] = ()
    waves: bool = False
    code_coverage: bool = False
    optimise: str = "-Os"
    inputs: tuple[str, ...] = ("*_i", "*_ni")  # what cocotb may write, in the top module
    plusargs: tuple[str, ...] = ()  # for the run alone

    def command(self, seed: int) -> list[str]:
        """The command that simulates it. This builds it, unless the cache has the build."""
        if self.simulator == "icarus":
            library = config.lib_entry("vpi", "icarus")
            program = str(_build_icarus(self))
            return [
                find_program("vvp"),
                "-n",
                *("-l", DESIGN_LOG),
                "-m",
                library,
                program,
                "-fst" if self.waves else "-none",
                *self.plusargs,
            ]
        # Registers and memories start at random values, since Verilator has no X.
        randomise = ["+verilator+rand+reset+2", f"+verilator+seed+{(seed % (2**31 - 1)) + 1}"]
        trace = ["--trace", "--trace-file", "waves.vcd"] if self.waves else []
        return [str(_build_verilator(self)), *randomise, _CARRY_ON, *trace, *self.plusargs]


def window_plusargs(first: int, last: int) -> tuple[str, ...]:
    """For a design with waves, to record only these cycles."""
    return f"+waves_from={first * CLOCK_NS}", f"+waves_for={(last - first + 1) * CLOCK_NS}"


def _build_verilator(design: Design) -> Path:
    # A signal that cocotb can reach cannot be optimised away, so only ports and probes are public.
    rules = ["`verilator_config"]
    rules += [f'public_flat_rw -module "{design.toplevel}" -var "{v}"' for v in design.inputs]
    for probe in (f"{design.toplevel}.*_o", *design.probes):
        rules.append('public_flat_rd -module "{}" -var "{}"'.format(*probe.split(".", 1)))
    main = config.share_dir / "lib" / "verilator" / "verilator.cpp"
    files = {"public.vlt": "\n".join(rules) + "\n", **design.sources}
    files |= {path.name: path.read_text() for path in (_WAVE_WINDOW, main, _CHECKED_WRITES)}
    flags = ["--vpi", "--assert", "--timescale", _TIMESCALE]
    if design.waves:
        flags.append("--trace")
    find_verilator().require("5.036", "cocotb")
    libraries = str(config.libs_dir)
    link = ["-Xlinker", "-rpath", "-Xlinker", libraries, f"-L{libraries}", "-lcocotbvpi_verilator"]
    if design.code_coverage:
        find_verilator().require("5.038", "code coverage")
        flags += ["--coverage-line", "--coverage-toggle", "--coverage-expr"]
        flags += ["--coverage-max-width", str(_WIDEST_SIGNAL)]
        flags += ["--coverage-expr-max", str(_MOST_ROWS)]
        files["zero_counters.cpp"] = ZERO_SOURCE
        link.append("-rdynamic")
    return verilate(
        design.toplevel,
        files,
        design.toplevel,
        design.parameters,
        flags=flags,
        link_flags=link,
        vpi_flags=["-Dvpi_put_value=unchecked_put_value"],
        optimise=design.optimise,
    )


def _build_icarus(design: Design) -> Path:
    compiler, top = find_program("iverilog"), design.toplevel
    files = dict(design.sources)
    arguments = ["-g2012", "-f", "options", "-o", "product", "-s", top]
    if design.waves:
        files["waves.sv"] = _ICARUS_WAVES.format(top=top)
        arguments += ["-s", "waves"]
    arguments += [f"-P{top}.{name}={value}" for name, value in design.parameters.items()]

    def build(folder: Path) -> Path:
        write_tree(folder, files | {"options": f"+timescale+{_TIMESCALE}\n"})
        run_tool([compiler, *arguments, *files], folder)
        return folder / "product"

    return cached(f"{top}.vvp", (fingerprint(compiler), files, arguments), build)
