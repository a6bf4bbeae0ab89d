"""`yodann-tb`: the regression and the sign-off commands. The Makefile's targets call these."""

import argparse
import sys
from collections.abc import Callable, Sequence

from yodann.cli.console import Parser, run_command
from yodann_tb.flow.cli import options, regression, signoff

Command = Callable[[argparse.Namespace], bool | None]  # true if it failed


def _parser() -> Parser:
    parser = Parser(
        prog="yodann-tb",
        description="YodaNN's testbench. With no command, it runs sim and takes its options.",
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def add(
        name: str, command: Command, *adders: Callable[[argparse.ArgumentParser], None]
    ) -> None:
        sub = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        sub.set_defaults(command=command)
        for adder in adders:
            adder(sub)

    running = (options.add_regression, options.add_extra, options.add_rtl, options.add_out)
    add("sim", regression.sim, *running)
    add("list", regression.list_tests, options.add_extra)
    add("coverage", regression.coverage, *running, options.add_plan)
    add("merge", regression.merge_runs, options.add_merge, options.add_plan, options.add_out)
    add("formal", signoff.formal, options.add_formal, options.add_rtl, options.add_out)
    add("mutate", signoff.mutate, options.add_mutate, options.add_rtl, options.add_out)
    add("soak", signoff.soak, options.add_soak, options.add_rtl, options.add_out)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "sim")
    return run_command(_parser(), words)
