"""The command that cuts a regression down to the runs that its coverage needs."""

from argparse import Namespace
from pathlib import Path

from yodann.cli.console import print_table
from yodann.system.files import write_text
from yodann_tb.flow.cli.options import parse_options
from yodann_tb.flow.cli.regression import flags_of, options_from
from yodann_tb.flow.runner.merging import last_run_files, merge, stored_files
from yodann_tb.flow.runner.results import Regression
from yodann_tb.flow.signoff import ranking

RANKED_FILE = "ranked.txt"


def rank(arguments: Namespace) -> None:
    """list a few tests and seeds that give the last run's coverage, for --test @FILE"""
    files = stored_files(arguments.runs) or last_run_files(arguments.out)
    merged, shards = merge(files), [Regression.load(file) for file in files]
    for file, shard in zip(files, shards, strict=True):
        if flags_of(shard) != flags_of(shards[0]):
            raise ValueError(
                f"{file} and {files[0]} ran with different options, so no one list repeats both"
            )
    if not merged.count("passed"):
        raise ValueError("no test passed, so there is nothing to rank")
    picks = ranking.rank(merged, shards)

    has_code = any(result.code_marks for result in merged.results)
    _print_picks(picks, has_code)
    kinds = "functional and code coverage" if has_code else "functional coverage"
    picked_cycles = sum(pick.result.tally.cycles for pick in picks)
    all_cycles = sum(result.tally.cycles for result in merged.results)
    summary = (
        f"{len(picks)} of the {merged.count('passed')} runs that passed give all their {kinds}, "
        f"in {picked_cycles:,} of {all_cycles:,} cycles."
    )
    path: Path = arguments.out / RANKED_FILE
    options = options_from(parse_options("sim", flags_of(shards[0])))
    target = "coverage" if merged.setup.code_coverage else "sim"
    command = options.command(target, test=f"@{path}", seed=None, out=str(path.with_suffix("")))
    lines = [f"# {summary} Run them with: {' '.join(command.splitlines())}"]
    lines += [f"{pick.result.test} {pick.result.seed}" for pick in picks]
    write_text(path, "".join(f"{line}\n" for line in lines))
    print(summary)
    if failed := merged.count("failed"):
        print(
            f"Left out, since they failed or are missing: {failed} of {len(merged.results)} runs."
        )
    if any(shard.code and not any(r.code_marks for r in shard.results) for shard in shards):
        print("Code coverage from an earlier release is left out, since it is not stored by run.")
    print(f"Run them with: {command}")


def _print_picks(picks: list[ranking.Pick], has_code: bool) -> None:
    headings = ["test", "seed", "cycles", "bins added"]
    if has_code:
        headings.append("code points added")
    rows = []
    for result, bins, code_points in picks:
        row = [result.test, result.seed, result.tally.cycles, bins]
        if has_code:
            row.append(code_points)
        rows.append(row)
    print_table(headings, rows)
