"""The command that shrinks the last run's failures."""

import dataclasses
import json
import os
import shutil
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from yodann.stream.vectors import read_vectors
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import parse_options
from yodann_tb.flow.cli.regression import flags_of, options_from
from yodann_tb.flow.debug.scenario import STREAM_NAMES, Stall, Step
from yodann_tb.flow.debug.session import Finding, Session
from yodann_tb.flow.runner.causes import group_failures
from yodann_tb.flow.runner.merging import last_run
from yodann_tb.flow.runner.output_folder import results_files
from yodann_tb.flow.runner.regression import Options
from yodann_tb.flow.runner.results import Result
from yodann_tb.flow.signoff.engine_soak import REPLAY_TEST
from yodann_tb.flow.signoff.soak import SoakRecord

# A failure's title, what it ran on, and what to do about it.
_Task = tuple[str, Options, Mapping[str, str], Callable[[Session], Finding]]

_QUIET_SECONDS = 2  # between two lines of progress


def debug(arguments: Namespace) -> None:
    """shrink the last run's failures, one for each cause, to short tests with waves"""
    out = arguments.out
    tasks = list(_soak_tasks(out) if _soak_is_last(out) else _regression_tasks(out))
    with fresh_results(out.absolute() / "debug", "summary.json", wait=True) as folder:
        for old in folder.glob("[0-9]*"):
            if old.name.isdecimal():
                shutil.rmtree(old)
        findings = []
        for number, (title, options, sources, work) in enumerate(tasks, 1):
            print(f"[{number}/{len(tasks)}] {title}", flush=True)
            started, name = time.monotonic(), f"Shrunk{number}"
            own = folder / str(number)
            finding = work(Session(options, sources, own, name, arguments.seconds, _progress()))
            findings.append(
                dataclasses.replace(finding, seconds=round(time.monotonic() - started, 1))
            )
            _print(finding)
        entries = list(map(dataclasses.asdict, findings))
        write_text(folder / "summary.json", json.dumps(entries, indent=1, ensure_ascii=False))
    if not tasks:
        print("No test failed in the last run.")


def _options(flags: list[str], out: Path) -> Options:
    return dataclasses.replace(options_from(parse_options("sim", flags)), out=out)


def _regression_tasks(out: Path) -> Iterator[_Task]:
    last = last_run(out)
    options = _options(flags_of(last), out)
    emptied = out.resolve() / "debug"
    for path in options.extra:
        if path.is_relative_to(emptied):
            raise ValueError(f"{path} lies in {emptied}, which this overwrites; copy it elsewhere")
    for cause, failures in group_failures(r for r in last.results if not r.interrupted):
        work = partial(Session.from_failures, cause=cause, failures=failures)
        yield cause, options, last.setup.sources, work


def _soak_is_last(out: Path) -> bool:
    soak = SoakRecord.path(out)
    others = results_files(out)
    return soak.exists() and all(soak.stat().st_mtime_ns > p.stat().st_mtime_ns for p in others)


def _soak_tasks(out: Path) -> Iterator[_Task]:
    record = SoakRecord.load(out)
    if record.fault:
        options = _options(record.flags, out)
        yield "the soak's failure", options, record.sources, partial(_from_soak, record=record)


def _from_soak(session: Session, record: SoakRecord) -> Finding:
    """Shrinks a soak's failure.

    The native runner draws its own stalls, which a test cannot repeat. So the jobs are tried first
    with no stalls, and then with random stalls like the soak's.
    """
    options = session.options
    if not options.vectors:
        replay = options.replay(REPLAY_TEST, 1)
        failure = Result(REPLAY_TEST, 1, "failed", record.fault, replay)
        return session.as_it_is(failure, "It was not shrunk: it is a program of the engine.")
    (vector,) = read_vectors(options.vectors, options.chip)
    calm = tuple(Step(job) for job in vector.jobs)
    scenarios = [calm]
    if record.stalls:
        for chance in (record.stalls, 0.5):
            stalls = (Stall("randomly", (chance,)),) * len(STREAM_NAMES)
            scenarios.append(tuple(dataclasses.replace(step, stalls=stalls) for step in calm))
    origin = Result("the soak", record.seed, "failed", record.fault, options.replay("Vectors", 1))
    return session.from_soak(scenarios, origin)


def _progress() -> Callable[[str], None]:
    last = -float("inf")

    def show(text: str) -> None:
        nonlocal last
        if text.startswith("still"):  # the shrinker says "still fails" after every step
            if time.monotonic() <= last + _QUIET_SECONDS:
                return
            last = time.monotonic()
        print(f"    {text}", flush=True)

    return show


def _print(finding: Finding) -> None:
    print(finding.message, finding.note, sep="\n")
    if finding.file:
        jobs = f"{finding.jobs} jobs" if finding.jobs != 1 else "1 job"
        print(f"Test, of {jobs} and {finding.words} words: {os.path.relpath(finding.file)}")
    for title, path in (("Waves", finding.waves), ("Transactions", finding.log)):
        if path:
            print(f"{title}: {os.path.relpath(path)}")
    print(f"Replay: {finding.replay}\n", flush=True)
