"""The commands that prove, mutate and soak."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from yodann.chip import Chip
from yodann.cli.console import choose_names, print_table, progress_bar
from yodann.native.sources import ENGINE_TOP, TOP, has_engine, needed_by, refuse_unused, rtl_sources
from yodann.stream.vectors import write_vector
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann.system.tools import cores
from yodann_tb.flow.cli.options import chosen_seed
from yodann_tb.flow.runner.cluster import cluster_pool
from yodann_tb.flow.runner.regression import Options
from yodann_tb.flow.signoff.engine_soak import REPLAY_TEST, write_replay
from yodann_tb.flow.signoff.formal import proof_names, run_faults, run_proofs
from yodann_tb.flow.signoff.mutation import score
from yodann_tb.flow.signoff.mutation.campaign import Campaign, retry_chips
from yodann_tb.flow.signoff.mutation.equivalence import has_yosys
from yodann_tb.flow.signoff.soak import SoakRecord, soak_engine
from yodann_tb.flow.signoff.soak import soak as soak_rounds

_MUTANT_SECONDS = 900
_SOAK_JOBS = 10_000
# A soak runs one program on the engine for this many jobs. A timed one gives the engine that share
# of its seconds.
_JOBS_A_PROGRAM = 5


def _chip_sources(arguments: Namespace) -> dict[str, str]:
    sources = rtl_sources(arguments.rtl, but=arguments.out)
    refuse_unused(sources, [needed_by(ENGINE_TOP if has_engine(sources) else TOP, sources)])
    return sources


def formal(arguments: Namespace) -> bool:
    """run the proofs and their covers"""
    out = arguments.out.resolve() / "formal"
    names = choose_names("proof", arguments.proof, proof_names())
    if arguments.channels and arguments.faults:
        raise ValueError("--channels does not go with --faults, whose traces are at 2 channels")
    with fresh_results(out, wait=True):
        run = run_faults if arguments.faults else partial(run_proofs, channels=arguments.channels)
        rows, failed = [], 0
        for done in run(_chip_sources(arguments), out, names):
            result = "pass" if done.passed else "FAIL"
            rows.append((done.proof, done.task, result, done.detail, round(done.seconds)))
            if not done.passed:
                failed += 1
            print(f"[{len(rows)}] {done.proof}, {done.task}: {result}", flush=True)
    print_table(["proof", "task", "result", "what", "seconds"], rows)
    print(f"{len(rows) - failed} passed, {failed} failed")
    return bool(failed)


def mutate(arguments: Namespace) -> bool:
    """put faults into the RTL, and count those that the regression catches"""
    with fresh_results(arguments.out, "mutation.json", lock="mutation", wait=True):
        return _mutate(arguments, chosen_seed(arguments))


@contextmanager
def _workers(arguments: Namespace) -> Iterator[tuple[Executor, int]]:
    if arguments.scheduler:
        with cluster_pool(arguments.scheduler) as (pool, threads):
            yield pool, arguments.jobs or threads
    else:
        slots = arguments.jobs or cores()
        with ThreadPoolExecutor(slots) as pool:
            yield pool, slots


def _mutate(arguments: Namespace, seed: int) -> bool:
    chip, count = Chip(arguments.channels, dense=bool(arguments.dense)), arguments.count
    options = Options(
        chip=chip,
        tests=arguments.test,
        rtl=arguments.rtl,
        timeout=_MUTANT_SECONDS,
        out=arguments.out,
    )
    retry = (not arguments.test) if arguments.retry is None else arguments.retry
    campaign = Campaign(options, retry_chips(chip) if retry else [], arguments.keep_kills)
    if arguments.scheduler and campaign.needs_data:
        raise ValueError("a test that reads YODANN_DATA cannot try faults on a cluster")
    print(f"YodaNN, {chip}: {count or 'all'} faults, in the order of seed {seed}", flush=True)
    if not has_yosys():
        print("No fault can be proved harmless without Yosys: pip install pyosys")
    reasons, records = score.survivor_reasons(), []
    with _workers(arguments) as (pool, slots):
        for record in campaign.records(seed, count, pool, slots, arguments.files):
            records.append(record)
            place = f"{record.file}:{record.line}: {record.change}"
            print(f"[{len(records)}] {place}: {score.outcome(record, reasons)}", flush=True)
    summary = score.summary(records, reasons)
    result = {"seed": seed, "not_compiling": campaign.not_compiling} | summary
    write_text(arguments.out / "mutation.json", json.dumps(result, indent=1, ensure_ascii=False))
    print(
        f"{len(records)} faults: {result['equivalent']} proved harmless, and {result['killed']} of "
        f"the rest caught: {result['score']:g}%; the goal is {score.GOAL:g}%"
    )
    if len(records) < (count or 0):
        print(f"Only {len(records)} faults compile, of the {count} asked for.")
    undecided = [record for record in records if record.no_verdict]
    if undecided:
        print(f"{len(undecided)} have no verdict; the next run tries them again.")
    return bool(result["score"] < score.GOAL or undecided)


def soak(arguments: Namespace) -> bool:
    """run many random jobs and programs through the native runners, against the models"""
    chip, seconds = Chip(arguments.channels, dense=bool(arguments.dense)), arguments.seconds
    count = arguments.count or (sys.maxsize if seconds else _SOAK_JOBS)
    seed = chosen_seed(arguments)
    print(f"YodaNN, {chip}, seed {seed}", flush=True)
    sources = _chip_sources(arguments)
    SoakRecord(seed).save(arguments.out)
    jobs = words = cycles = 0
    engine_seconds = 0
    if seconds and has_engine(sources):
        engine_seconds = seconds / _JOBS_A_PROGRAM
        seconds -= engine_seconds
    with progress_bar("jobs", None if seconds else count) as advance:
        for done in soak_rounds(chip, sources, seed, count, seconds):
            jobs += done.jobs
            words += done.words
            cycles += done.cycles
            advance(done.jobs)
            if done.fault:
                folder = arguments.out / "soak" / f"seed-{seed}-round-{done.number}"
                write_vector(folder / "failure", done.replay)
                options = Options(chip=chip, vectors=folder, rtl=arguments.rtl, out=arguments.out)
                record = SoakRecord(seed, done.fault, done.stalls, options.flags, sources)
                record.save(arguments.out)
                print(f"Round {done.number}: {done.fault}\nReplay: {options.replay('Vectors', 1)}")
                print(f"{jobs} passed, 1 failed")
                return True
    print(f"{jobs:,} jobs, {words:,} output words, {cycles:,} cycles")
    failed = False
    if has_engine(sources):
        programs = math.ceil(count / _JOBS_A_PROGRAM)
        failed = _soak_engine(arguments, chip, sources, seed, programs, engine_seconds)
    print(f"{jobs} passed, {1 if failed else 0} failed")
    return failed


def _soak_engine(
    arguments: Namespace, chip: Chip, sources: dict[str, str], seed: int, count: int, seconds: float
) -> bool:
    """Whether a program failed."""
    programs = cycles = 0
    with progress_bar("programs", None if seconds else count) as advance:
        for done in soak_engine(chip, sources, seed, count, seconds):
            if done.fault:
                file = arguments.out / "soak" / f"seed_{seed}_program_{done.number}.py"
                write_replay(file, seed, done.number)
                options = Options(chip=chip, extra=[file], rtl=arguments.rtl, out=arguments.out)
                SoakRecord(seed, done.fault, 0.0, options.flags, sources).save(arguments.out)
                print(f"Program {done.number}: {done.fault}")
                print(f"Replay: {options.replay(REPLAY_TEST, 1)}")
                return True
            programs += 1
            cycles += done.cycles
            advance(1)
    print(f"{programs:,} programs on the engine, {cycles:,} cycles")
    return False
