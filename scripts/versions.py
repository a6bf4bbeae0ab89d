"""`make test-versions`: runs the project on other simulators, Pythons and packages than the pinned.

Programs come from conda-forge, through micromamba. Each check keeps what it installs in a folder of
its own, so a second run is quicker.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement

from yodann.cli.console import Parser, choose_names, print_table, run_command
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import ToolError, run_tool
from yodann_tb.flow.cli.options import add_options

ROOT = Path(__file__).resolve().parents[1]
NEWEST_PYTHON = "3.14"

_BIN = Path(sys.executable).parent
_SHORT_REGRESSION = "--test=Smoke,EnginePrograms", "--channels=8"
_MOST_ERROR = 0.02  # of the largest output, with weights of 8 bits


@dataclass(frozen=True)
class Check:
    """Where one check works, and the flags that narrow its regression."""

    folder: Path
    flags: Sequence[str]

    def run(
        self, *command: str | Path, cwd: Path = ROOT, env: Mapping[str, str] | None = None
    ) -> None:
        """The output goes to the terminal, since these commands take minutes."""
        done = subprocess.run(command, cwd=cwd, env={**os.environ, **(env or {})}, check=False)
        if done.returncode:
            raise ToolError(f"{Path(command[0]).name} failed with status {done.returncode}")

    def from_conda_forge(self, package: str) -> Path:
        """Installs a package, and gives the folder of its programs."""
        prefix = self.folder / "conda"
        stamp = prefix / f"{package}.installed"
        if not stamp.exists():
            if not shutil.which("micromamba"):
                raise ToolError(f"micromamba is not on PATH; it is needed to install {package}")
            shutil.rmtree(prefix, ignore_errors=True)
            channel = "--override-channels", "--channel=conda-forge"
            run_tool(["micromamba", "create", "--yes", "--prefix", prefix, *channel, package])
            stamp.touch()
        return prefix / "bin"

    def environment(self, python: str | Path, constraints: Path, *extras: str) -> Path:
        """Installs the project as the Makefile does, and gives the folder of its programs."""
        programs = self.folder / "venv" / "bin"
        self.run(python, "-m", "venv", programs.parent)
        self.run(programs / "python", "scripts/install.py", "--constraints", constraints, *extras)
        return programs

    def regression(self, programs: Path, *flags: str, env: Mapping[str, str] | None = None) -> str:
        """Gives how many tests passed, in words."""
        out = self.folder / "run"
        self.run(programs / "yodann-tb", "sim", *flags, f"--out={out}", env=env)
        results = json.loads((out / "results.json").read_text())["results"]
        passed = sum(result["status"] == "passed" for result in results)
        return f"{passed} of the regression's tests"


def _first_line(*command: str | Path) -> str:
    return run_tool(command).splitlines()[0].strip()


def _icarus(version: str, check: Check) -> str:
    programs = check.from_conda_forge(f"iverilog={version}")
    path = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    passed = check.regression(_BIN, "--sim=icarus", *check.flags, env=path)
    return f"{_first_line(programs / 'iverilog', '-V')}: {passed}"


def _verilator(version: str, check: Check) -> str:
    program = check.from_conda_forge(f"verilator={version}") / "verilator"
    passed = check.regression(_BIN, *check.flags, env={"VERILATOR": str(program)})
    return f"{_first_line(program, '--version')}: {passed}"


def _actionlint(check: Check) -> str:
    program = check.from_conda_forge("actionlint") / "actionlint"
    check.run(program, *sorted(ROOT.glob(".github/workflows/*.yml")))
    return f"actionlint {_first_line(program, '--version')}: the GitHub workflow"


def _newest_python(check: Check) -> str:
    python = check.from_conda_forge(f"python={NEWEST_PYTHON}") / "python"
    programs = check.environment(python, ROOT / "requirements.txt")
    passed = check.regression(programs, *(check.flags or _SHORT_REGRESSION))
    _run_a_network(check, programs)
    return f"{_first_line(programs / 'python', '--version')}: {passed}, and a network on the RTL"


def _run_a_network(check: Check, programs: Path) -> None:
    folder = check.folder / "network"
    folder.mkdir(exist_ok=True)
    check.run(programs / "python", ROOT / "examples" / "small_network.py", cwd=folder)
    arguments = "run model.onnx --input x.npy --output y.npy --weight-bits 8 --channels 8"
    check.run(programs / "yodann", *arguments.split(), cwd=folder)
    outputs, expected = np.load(folder / "y.npy"), np.load(folder / "expected.npy")
    error = np.abs(outputs - expected).max() / np.abs(expected).max()
    if not error <= _MOST_ERROR:
        raise ToolError(f"the network's outputs are {error:.1%} off Torch's")


def lowest_versions() -> dict[str, str]:
    """Each direct dependency, of the extras too, and the lowest version that is allowed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = {}
    for lines in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, lines):
            if requirement.name == project["name"]:  # one extra includes another
                continue
            bounds = [s.version for s in requirement.specifier if s.operator in (">=", "~=")]
            if not bounds:
                raise ValueError(f"pyproject.toml gives {requirement.name} no lower bound")
            lowest[requirement.name] = bounds[0]
    return lowest


def _lowest_dependencies(check: Check) -> str:
    lowest, constraints = lowest_versions(), check.folder / "constraints.txt"
    write_text(constraints, "".join(f"{name}=={version}\n" for name, version in lowest.items()))
    programs = check.environment(sys.executable, constraints, "dev", "fpga")
    check.run(programs / "pytest", "-q", "-n", "auto", "--maxprocesses=4", "-m", "not slow")
    _run_a_network(check, programs)
    return f"{len(lowest)} packages at their lower bounds: the quick tests, and a network"


_CHECKS: dict[str, Callable[[Check], str]] = {
    "actionlint": _actionlint,
    "icarus-12": partial(_icarus, "12.0"),
    "icarus-13": partial(_icarus, "13"),
    "verilator-5.052": partial(_verilator, "5.052"),
    f"python-{NEWEST_PYTHON}": _newest_python,
    "lowest-dependencies": _lowest_dependencies,
}


def _run(arguments: Namespace) -> bool:
    """Every check runs, even after one has failed."""
    with fresh_results(arguments.out / "versions", "results.json") as folder:
        flags = [f"--test={tests}" for tests in arguments.test]
        results = {}
        for name in choose_names("check", arguments.checks, _CHECKS):
            print(f"\n== {name}", flush=True)
            (folder / name).mkdir(exist_ok=True)
            try:
                tested = _CHECKS[name](Check((folder / name).resolve(), flags))
                results[name] = {"status": "passed", "details": tested}
            except ToolError as error:
                results[name] = {"status": "failed", "details": str(error)}
        write_text(folder / "results.json", json.dumps(results, indent=1))
    print()
    rows = [[name, result["status"], result["details"]] for name, result in results.items()]
    print_table(["check", "result", "details"], rows)
    return any(result["status"] == "failed" for result in results.values())


if __name__ == "__main__":
    parser = Parser(prog="make test-versions", description=__doc__)
    add_options(parser, "test-versions")
    parser.set_defaults(command=_run)
    sys.exit(run_command(parser, None))
