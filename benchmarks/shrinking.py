"""How often `make debug` shrinks a failure, and how often an assertion names the faulty unit.

It uses faults that the last `make mutate` caught.
"""

import json
import re
import statistics
import sys
import tempfile
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

from yodann.chip import Chip
from yodann.cli.console import Parser, print_table, run_command
from yodann.native.sources import rtl_sources
from yodann.system.files import read_text, write_text
from yodann.system.tools import cores
from yodann_tb.flow.cli.options import add_options
from yodann_tb.flow.debug.session import Session
from yodann_tb.flow.runner.causes import cause_of, is_check_of_the_chip
from yodann_tb.flow.runner.design_errors import REPORTED
from yodann_tb.flow.runner.launch import launch
from yodann_tb.flow.runner.regression import Options, plan_runs
from yodann_tb.flow.runner.results import Result
from yodann_tb.flow.signoff.mutation.mutants import all_mutants

_CHIP = Chip(8)  # as for `make mutate`
_SECONDS = 45
# A user's regression has these too. They are tried if a unit bench was the first to catch a fault.
_CHIP_TESTS = ("Smoke", "AllStall", "AllKernels", "Saturation", "FullMemory")
# For each module, the modules that take its outputs directly. A module that is part of a larger
# unit lists that unit as well.
_NEXT_UNITS = {
    "header_check": "input_interface",
    "input_interface": "counter controller filter_bank output_interface",
    "stream_buffer": "input_interface output_interface",
    "counter": "input_interface controller scan output_interface",
    "scan": "counter controller",
    "controller": "counter scan image_memory image_bank filter_bank sop channel_summer",
    "image_memory": "image_bank",
    "image_bank": "sop",
    "filter_bank": "sop",
    "filter_slice": "filter_bank sop",
    "filter_pair": "filter_bank sop",
    "sop": "channel_summer",
    "channel_summer": "output_interface",
    "output_interface": "counter scale_bias stream_buffer",
    "saturate": "scale_bias",
    "scale_bias": "output_interface",
}


def _first_failure(faulty_file: str, message: str) -> str:
    if not (found := re.match(rf"{REPORTED}(?:\S*/)?yodann_(\w+)\.sv", message)):
        return "a check of the testbench"
    unit = Path(faulty_file).stem.removeprefix("yodann_")
    if found[1] in (unit, *_NEXT_UNITS.get(unit, "").split()):
        return "an assertion in the faulty unit or the next"
    return "an assertion in another unit"


def _failures(options: Options, sources: Mapping[str, str], killer: str) -> Iterator[Result]:
    for test in dict.fromkeys((killer, *_CHIP_TESTS)):
        (run,) = plan_runs(replace(options, tests=[test]), sources)[1]
        result = launch(replace(run, settings=replace(run.settings, evidence=False)))
        if result.status == "failed":
            yield result


def _debug(fault: dict[str, Any], sources: Mapping[str, str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        options, chosen = Options(chip=_CHIP, out=Path(folder)), None
        for result in _failures(options, sources, fault["killed_by"]):
            chosen = chosen or result
            if is_check_of_the_chip(cause_of(result.message)) and "Baseline" not in result.test:
                chosen = result
                break
        if chosen is None:
            raise ValueError(f"{fault['change']} is no longer caught; run make mutate again")
        session = Session(options, sources, Path(folder, "1"), "Shrunk", _SECONDS, lambda _: None)
        started = time.monotonic()
        found = session.from_failures(cause_of(chosen.message), [chosen])
    row = {name: fault[name] for name in ("file", "line", "change")} | {"test": chosen.test}
    row |= {"cause": found.cause, "note": found.note, "jobs": found.jobs, "words": found.words}
    row["first_failure"] = _first_failure(fault["file"], chosen.message)
    print(f"{fault['file']}:{fault['line']}: {found.note}", flush=True)
    return row | {"seconds": round(time.monotonic() - started, 1)}


def _run(arguments: Namespace) -> None:
    sources = rtl_sources()
    mutants = {(m.file, m.line(sources), m.change(sources)): m for m in all_mutants(sources)}
    faults = json.loads(read_text(arguments.out / "mutation.json"))["mutants"]
    of_the_chip = (fault for fault in faults if not fault["file"].startswith("rtl/engine/"))
    caught = [fault for fault in of_the_chip if fault["chip"] == str(_CHIP)]
    if len(caught) < arguments.count:
        raise ValueError(f"make mutate caught {len(caught)} faults at {_CHIP}, which is too few")

    def debug(fault: dict[str, Any]) -> dict[str, Any]:
        if not (mutant := mutants.get((fault["file"], fault["line"], fault["change"]))):
            raise ValueError(f"{fault['file']} has changed; run make mutate again")
        return _debug(fault, mutant.apply(sources))

    plan_runs(Options())  # imports the tests before the threads do
    with ThreadPoolExecutor(cores()) as pool:
        rows = list(pool.map(debug, Random(1).sample(caught, arguments.count)))
    write_text(arguments.out / "shrinking.json", json.dumps(rows, indent=1, ensure_ascii=False))
    shrunk = [row for row in rows if row["jobs"]]
    table = []
    for name in ("jobs", "words", "seconds"):
        if values := [row[name] for row in shrunk]:
            table.append((name, f"{statistics.median(values):g}", f"{max(values):g}"))
    print_table(["figure", "median", "most"], table)
    print_table(
        ["first failure", "faults"], Counter(r["first_failure"] for r in rows).most_common()
    )
    print(f"{len(shrunk)} of {len(rows)} failures were shrunk")


if __name__ == "__main__":
    parser = Parser(prog="make bench-debug", description=__doc__)
    add_options(parser, "bench-debug")
    parser.set_defaults(command=_run)
    sys.exit(run_command(parser, None))
