"""Runs one test in one simulator process. However that ends, there is a result."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import find_libpython
from cocotb_tools import config

from yodann.system.tools import ToolError
from yodann_tb.runner.code_coverage import read_counts
from yodann_tb.runner.results import Result
from yodann_tb.runner.simulators import CODE_COVERAGE_FILE, Design
from yodann_tb.settings import Settings, Tally

LOG_FILE = "sim.log"
_LOG_TAIL = 8000


@dataclass(frozen=True)
class Run:
    """One test with one seed."""

    settings: Settings
    design: Design
    module: str  # that holds the test
    user_files: tuple[Path, ...]
    data_files: tuple[str, ...]
    folder: Path  # for its log and waves
    timeout: float
    counts_for_coverage: bool  # it runs on the chip that the user chose

    def result(self, status: str, message: str) -> Result:
        """For a run that never got as far as a tally."""
        return Result(self.settings.test, self.settings.seed, status, message, self.settings.replay)


def launch(run: Run) -> Result:
    if run.data_files and run.settings.data is None:
        return run.result("skipped", f"set YODANN_DATA to a folder with {run.data_files[0]}")
    run.design.command(seed=0)  # a build is not part of the test's time
    started = time.monotonic()
    _, failure = _simulate([run])
    tally = Tally.load(run.folder)
    if not run.counts_for_coverage:
        tally.hits = {}
    if not failure and not tally.words:
        failure = "the test compared nothing"
    log = (run.folder / LOG_FILE).read_text("utf-8", "replace") if failure else ""
    counts = run.folder / CODE_COVERAGE_FILE
    code = read_counts(counts) if counts.exists() and not failure else {}
    counts.unlink(missing_ok=True)
    return Result(
        run.settings.test,
        run.settings.seed,
        "failed" if failure else "passed",
        _users_line(log, run.user_files) + failure,
        run.settings.replay,
        time.monotonic() - started,
        tally,
        code,
        log[-_LOG_TAIL:],
    )


def _users_line(log: str, files: Sequence[Path]) -> str:
    """The last line of the user's files that a traceback went through, as a prefix."""
    for file, line in reversed(re.findall(r'File "(.*)", line (\d+)', log)):
        if Path(file) in files:
            return f"{Path(file).name}:{line}: "
    return ""


def first_failure(runs: Sequence[Run]) -> str | None:
    """Runs tests that share a design in one process, and names the first that fails."""
    test, failure = _simulate(runs)
    return (test or failure) if failure else None


def _simulate(runs: Sequence[Run]) -> tuple[str, str]:
    """The test that failed, if that is known, and why. Both are empty if all passed."""
    run = runs[0]
    _empty_folder(run)
    with (run.folder / LOG_FILE).open("w") as log:
        try:
            status = subprocess.run(
                run.design.command(run.settings.seed),
                cwd=run.folder,
                env=_environment(runs),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                timeout=run.timeout,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            return "", f"timed out after {run.timeout:g} s"
    return _failure(run.folder / "results.xml", status, len(runs))


def _empty_folder(run: Run) -> None:
    """Of all but the run's own inputs, such as the vector that its last failure left there."""
    inputs = [Path(path) for path in (run.settings.vectors, *run.user_files) if path]
    run.folder.mkdir(parents=True, exist_ok=True)
    for entry in run.folder.iterdir():
        is_vector = run.folder in inputs and entry.suffix.lower() == ".hex"
        if is_vector or any(path.is_relative_to(entry) for path in inputs):
            continue
        if entry.is_dir():
            shutil.rmtree(entry)
        else:
            entry.unlink()


def _environment(runs: Sequence[Run]) -> dict[str, str]:
    run = runs[0]
    library = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if library is None:
        raise ToolError(
            "cocotb needs Python's shared library. Install it; on Debian or Ubuntu: "
            "sudo apt-get install python3-dev"
        )
    modules = dict.fromkeys(
        [*(run.module for run in runs), *(file.stem for file in run.user_files)]
    )
    folders = [*filter(None, sys.path), *(str(file.parent) for file in run.user_files)]
    return {
        **os.environ,
        **run.settings.to_environment(),
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(folders),
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        "OMP_NUM_THREADS": "1",  # the other cores have tests of their own
        "OPENBLAS_NUM_THREADS": "1",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": run.design.toplevel,
        "COCOTB_TEST_MODULES": ",".join(modules),
        "COCOTB_TEST_FILTER": rf"\.({'|'.join(run.settings.test for run in runs)})$",
        "COCOTB_MAX_FAILURES": "1",
        "COCOTB_RANDOM_SEED": str(run.settings.seed),
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(run.design.simulator == "verilator")),
        # Otherwise cocotb rewrites the assertions in all of Torch, for several seconds.
        "COCOTB_REWRITE_ASSERTION_FILES": " ".join(file.name for file in run.user_files),
    }


def _failure(results: Path, status: int, expected: int) -> tuple[str, str]:
    """A simulator exits with 0 even when a test fails, so the results file has the last word."""
    if status < 0:
        return "", f"the simulator was killed: {signal.strsignal(-status)} (signal {-status})"
    try:
        cases = list(ElementTree.parse(results).iter("testcase"))
    except (OSError, ElementTree.ParseError):
        return "", f"the simulator exited with status {status} and left no result"
    for case in cases:
        for fault in case:
            if fault.tag in ("failure", "error", "skipped"):
                parts = (fault.get("type", "").replace("AssertionError", ""), fault.get("message"))
                return case.get("name", ""), ": ".join(filter(None, parts)) or fault.tag
    if len(cases) != expected:
        return "", f"cocotb ran {len(cases)} tests instead of {expected}"
    return "", f"the simulator exited with status {status}" if status else ""
