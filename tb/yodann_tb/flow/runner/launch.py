"""Runs one test in one simulator process. However that ends, there is a result."""

import dataclasses
import hashlib
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from yodann.system.preloaded import Server
from yodann.system.processes import run_process
from yodann_tb.env.guards import ENDED_EARLY
from yodann_tb.env.predictor import REFERENCE
from yodann_tb.env.settings import MISMATCH_FOLDER, Settings, Tally
from yodann_tb.flow.runner.code_coverage import read_counts
from yodann_tb.flow.runner.design_errors import first_error
from yodann_tb.flow.runner.results import Result
from yodann_tb.flow.runner.simulators import CODE_COVERAGE_FILE, DESIGN_LOG, Design
from yodann_tb.flow.runner.variables import simulator_environment

LOG_FILE = "sim.log"
_LOG_TAIL = 8000
_MODEL = Server(REFERENCE)


@dataclass(frozen=True)
class Run:
    """One test with one seed."""

    settings: Settings
    module: str  # that holds the test
    design: Design
    user_files: tuple[Path, ...]
    data_files: tuple[str, ...]
    folder: Path  # for its log and waves
    timeout: float
    counts_for_coverage: bool  # it runs on the chip that the user chose
    skip: str = ""  # the reason
    expects_failure: bool = False
    import_folders: tuple[Path, ...] = ()  # besides this process's
    needs_model: bool = True  # if it calls the model all the same, it imports Torch itself
    attached: bool = False  # to the terminal, for a debugger; it then has no log and no time limit

    def result(self, status: str, message: str) -> Result:
        """For a run that never got as far as a tally."""
        return Result(self.settings.test, self.settings.seed, status, message, self.settings.replay)


class Ending(NamedTuple):
    """How a simulator process ended."""

    status: str = "passed"
    message: str = ""
    test: str = ""  # that failed, if that is known
    failed_check: bool = False  # as opposed to an exception, a crash or a timeout


def launch(run: Run) -> Result:
    empty_folder(run.folder)
    if run.skip:
        return run.result("skipped", run.skip)
    run.design.command(seed=0)  # a build is not part of the test's time
    started = time.monotonic()
    status, message, *_ = simulate([run])
    tally = Tally.load(run.folder)
    if not run.counts_for_coverage:
        # The bins of a `cover_point` mean something else on another chip, so only the points that
        # the test made itself are kept.
        tally.hits = {name: hits for name, hits in tally.hits.items() if name in tally.points}
    if status == "passed" and not tally.finished and not run.expects_failure:
        status, message = "failed", ENDED_EARLY  # before its run phase, where no guard sees it
    log = (run.folder / LOG_FILE).read_text("utf-8", "replace") if status == "failed" else ""
    counts = run.folder / CODE_COVERAGE_FILE
    checked = status == "passed" and tally.finished and not run.expects_failure
    code = read_counts(counts) if counts.exists() and checked and tally.counts_code else {}
    counts.unlink(missing_ok=True)
    return dataclasses.replace(
        run.result(status, _users_line(log, run.user_files) + message),
        seconds=time.monotonic() - started,
        tally=tally,
        code=code,
        log=log[-_LOG_TAIL:],
    )


def empty_folder(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)


def keep_mismatch(run: Run, result: Result) -> Result:
    """Moves a mismatch's files out of the run's folder, which the next run empties.

    Their new folder is named after their content, so replaying them overwrites nothing. A link to
    it stays in the run's folder.
    """
    left = run.folder / MISMATCH_FOLDER
    if not left.is_dir():
        return result
    content = b"".join(path.read_bytes() for path in sorted(left.iterdir()))
    name = f"{run.folder.name}-{hashlib.sha256(content).hexdigest()[:8]}"
    kept = run.folder.parents[1] / "mismatches" / name
    if kept.exists():
        shutil.rmtree(left)
    else:
        kept.parent.mkdir(exist_ok=True)
        left.rename(kept)
    left.symlink_to(Path("../..", kept.parent.name, name))
    message = result.message.replace(f": {MISMATCH_FOLDER}/\n", f": {kept}\n")
    return dataclasses.replace(result, message=message)


def _users_line(log: str, files: Sequence[Path]) -> str:
    """The last line of the user's files that a traceback went through, as a prefix."""
    for file, line in reversed(re.findall(r'File "(.*)", line (\d+)', log)):
        if Path(file) in files:
            return f"{Path(file).name}:{line}: "
    return ""


def simulate(runs: Sequence[Run], trials: int | None = None) -> Ending:
    """Runs tests that share a design in one process, as far as the first that fails.

    `trials` is the descriptor of a connection, over which the simulator is asked to run the tests
    again and again; see `trials.py`.
    """
    run = runs[0]
    tests = {each.settings.test: each.module for each in runs}
    environment = simulator_environment(
        run.settings, run.design, tests, run.user_files, run.import_folders, trials, run.attached
    )
    command = run.design.command(run.settings.seed)
    shares_model = _MODEL.started or any(each.needs_model for each in runs)
    connection = _MODEL.connect(environment) if shares_model else nullcontext()
    with (run.folder / LOG_FILE).open("w") as log, connection as model:
        descriptors = [model.fileno()] if model else []
        if trials:
            descriptors.append(trials)
        streams = {"stdin": None} if run.attached else {"stdout": log, "stderr": subprocess.STDOUT}
        try:
            status = run_process(
                command,
                None if run.attached else run.timeout,
                cwd=run.folder,
                env=environment,
                pass_fds=descriptors,
                **streams,
            ).returncode
        except subprocess.TimeoutExpired:
            return Ending("failed", f"timed out after {run.timeout:g} s")
    return ending_in(run.folder, status, len(runs))


def ending_in(folder: Path, status: int, expected: int) -> Ending:
    """How the simulator that ran in `folder` ended, given its exit status and its count of tests.

    If the design reported an error, the message begins with that, and goes on with what the test's
    own checks saw afterwards.
    """
    log = (folder / LOG_FILE).read_text("utf-8", "replace")
    if refusal := re.search(r"^%Refused: (.*)", log, re.M):
        return Ending("failed", refusal[1])
    printed = folder / DESIGN_LOG
    printed_text = printed.read_text("utf-8", "replace") if printed.exists() else ""
    ending = _ending_of_tests(folder, log, status, expected)
    if error := first_error(printed_text, log):
        if ending.failed_check and ending.message != ENDED_EARLY:
            error += f"\nThen: {ending.message}"
        return Ending("failed", error, ending.test, failed_check=True)
    return ending


def _ending_of_tests(folder: Path, log: str, status: int, expected: int) -> Ending:
    """A simulator exits with 0 even when a test fails, so the results file has the last word."""
    if status < 0:
        cause = f"{signal.strsignal(-status)} (signal {-status})"
        return Ending("failed", f"the simulator was killed: {cause}")
    try:
        cases = list(ElementTree.parse(folder / "results.xml").iter("testcase"))
    except (OSError, ElementTree.ParseError):
        errors = re.findall(r"^\w*(?:Error|Exception)\b.*", log, re.M)
        cause = f": {errors[-1]}" if errors else ""
        return Ending(
            "failed", f"the simulator exited with status {status} and left no result{cause}"
        )
    for case in cases:
        for fault in case:
            if fault.tag in ("failure", "error"):
                return _failure(case.get("name", ""), fault)
    if len(cases) != expected:
        return Ending("failed", f"cocotb ran {len(cases)} tests instead of {expected}")
    if status:
        return Ending("failed", f"the simulator exited with status {status}")
    if all(case.find("skipped") is not None for case in cases):
        return Ending("skipped", "the test skipped itself")
    return Ending()


def _failure(test: str, fault: ElementTree.Element) -> Ending:
    kind, message = fault.get("type", ""), fault.get("message", "")
    traceback = fault.text or ""
    # Several components can fail at one clock edge.
    if "ExceptionGroup" in kind and (first := re.search(r"\| (\w+Error): (.*)", traceback)):
        kind, message = first.groups()
    if "contains no child object" in message:
        message += (
            ". On Verilator, a signal inside the design is there only if the test lists it in "
            '`probes`, as "module.signal"'
        )
    elif kind == "AttributeError" and re.search(r"yodann_tb/.*\n(  .*\n){1,2}Att", traceback):
        # The traceback's last frame is in this package, and not in the user's code.
        message += "; does each phase that you override call super()?"
    if kind == "AssertionError":
        return Ending("failed", message or "an assertion failed", test, failed_check=True)
    return Ending("failed", ": ".join(filter(None, (kind, message))) or fault.tag, test)
