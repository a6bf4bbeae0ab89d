"""`yodann-tb`: the regression and the sign-off commands. The Makefile's targets call these."""

import argparse
import sys
from collections.abc import Callable, Sequence

from yodann.cli.console import Parser, run_command
from yodann_tb.flow.cli import debugging, options, ranking, regression, signoff
from yodann_tb.flow.runner.output_folder import withdraw_for

Command = Callable[[argparse.Namespace], bool | None]  # true if it failed

_COMMANDS: dict[str, Command] = {
    "sim": regression.sim,
    "debug": debugging.debug,
    "list": regression.list_tests,
    "coverage": regression.coverage,
    "merge": regression.merge_runs,
    "rank": ranking.rank,
    "formal": signoff.formal,
    "mutate": signoff.mutate,
    "soak": signoff.soak,
}


def _parser(flags: Sequence[str]) -> Parser:
    parser = Parser(
        prog="yodann-tb",
        description="YodaNN's testbench. With no command, it runs sim and takes its options.",
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        sub = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        sub.set_defaults(command=command, flags=flags)
        options.add_options(sub, name)
    options.add_runs(commands.choices["merge"])
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "sim")
    try:
        return run_command(_parser(words[1:]), words)
    except SystemExit as refusal:
        if refusal.code:
            withdraw_for(words)
        raise
