"""The commands that prove, mutate and soak."""

import dataclasses
import json
import sys
from argparse import Namespace

from yodann.chip import Chip
from yodann.cli.console import choose_names, print_table, progress_bar
from yodann.native.sources import rtl_sources
from yodann.stream.vectors import write_vector
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann_tb.cli.options import chosen_seed
from yodann_tb.runner.regression import Options
from yodann_tb.runner.results import percent
from yodann_tb.signoff import mutation
from yodann_tb.signoff.formal import proof_names, run_proofs
from yodann_tb.signoff.soak import soak as soak_rounds

_MUTANT_SECONDS = 300
_SOAK_JOBS = 10_000


def formal(arguments: Namespace) -> bool:
    """run the proofs and their covers"""
    out = arguments.out.resolve() / "formal"
    names = choose_names("proof", arguments.proof, proof_names())
    with fresh_results(out, wait=True):
        outcomes = sorted(run_proofs(rtl_sources(arguments.rtl), out, names), key=lambda o: o.proof)
    print_table(
        ["proof", "task", "result", "what", "seconds"],
        [
            (o.proof, o.task, "pass" if o.passed else "FAIL", o.detail, round(o.seconds))
            for o in outcomes
        ],
    )
    failed = sum(not outcome.passed for outcome in outcomes)
    print(f"{len(outcomes) - failed} passed, {failed} failed")
    return bool(failed)


def mutate(arguments: Namespace) -> bool:
    """put faults into the RTL, and count those that the regression catches"""
    with fresh_results(arguments.out, "mutation.json", lock="mutation", wait=True):
        return _mutate(arguments, chosen_seed(arguments))


def _mutate(arguments: Namespace, seed: int) -> bool:
    chip = Chip(arguments.channels, dense=bool(arguments.dense))
    options = Options(
        chip=chip,
        tests=arguments.test,
        rtl=arguments.rtl,
        timeout=_MUTANT_SECONDS,
        out=arguments.out,
    )
    reasons = mutation.survivor_reasons()
    print(f"YodaNN, {chip}: {arguments.count} faults, chosen by seed {seed}", flush=True)
    rows = []
    for fate in mutation.mutate(
        options, seed, arguments.count, arguments.jobs, arguments.keep_kills
    ):
        reason = None if fate.killed_by else reasons.get((fate.file, fate.change))
        rows.append(dataclasses.asdict(fate) | {"reason": reason})
        outcome = (
            f"caught by {fate.killed_by}"
            if fate.killed_by
            else f"NO VERDICT, so not caught ({fate.no_verdict})"
            if fate.no_verdict
            else f"SURVIVED ({reason or 'to examine'})"
        )
        print(f"[{len(rows)}] {fate.file}:{fate.line}: {fate.change}: {outcome}", flush=True)
    killed = sum(bool(row["killed_by"]) for row in rows)
    document = {"total": len(rows), "killed": killed, "seed": seed, "mutants": rows}
    write_text(arguments.out / "mutation.json", json.dumps(document, indent=1, ensure_ascii=False))
    score = percent(killed, len(rows))
    print(f"{killed} of {len(rows)} faults caught: {score:g}%; the goal is {mutation.GOAL:g}%")
    if len(rows) < arguments.count:
        print(f"Only {len(rows)} faults compile, of the {arguments.count} asked for.")
    if open_ := sum(bool(row["no_verdict"]) for row in rows):
        print(f"{open_} have no verdict; the next run tries them again.")
    return score < mutation.GOAL or open_ > 0


def soak(arguments: Namespace) -> bool:
    """run many random jobs through the native runner, against the model"""
    chip, seconds = Chip(arguments.channels, dense=bool(arguments.dense)), arguments.seconds
    count = arguments.count or (sys.maxsize if seconds else _SOAK_JOBS)
    seed = chosen_seed(arguments)
    print(f"YodaNN, {chip}, seed {seed}", flush=True)
    jobs = words = cycles = 0
    with progress_bar("jobs", None if seconds else count) as advance:
        for done in soak_rounds(chip, rtl_sources(arguments.rtl), seed, count, seconds):
            jobs, words, cycles = jobs + done.jobs, words + done.words, cycles + done.cycles
            advance(done.jobs)
            if done.fault:
                folder = arguments.out / "soak" / f"seed-{seed}-round-{done.number}"
                write_vector(folder / "failure", done.replay)
                replay = Options(chip=chip, vectors=folder, rtl=arguments.rtl).replay("Vectors", 1)
                print(f"Round {done.number}: {done.fault}\nReplay: {replay}")
                print(f"{jobs} passed, 1 failed")
                return True
    print(f"{jobs:,} jobs, {words:,} output words, {cycles:,} cycles\n{jobs} passed, 0 failed")
    return False
