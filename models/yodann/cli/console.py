"""What the command-line programs share: tables, progress bars, and how errors end a run."""

import argparse
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NoReturn

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from yodann.native.runner import SimulationError
from yodann.system.memory import memory_errors
from yodann.system.processes import Stopped, stopping_on_signals
from yodann.system.tools import ToolError

Grid = tuple[list[str], list[list[object]]]  # a table's headings and its rows


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    """An argument type."""

    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least or (most and int(text) > most):
            limits = f"from {least} to {most:,}" if most else f"of at least {least}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {limits}")
        return int(text)

    return parse


def choose_names(kind: str, text: str, known: Iterable[str]) -> list[str]:
    """Those that a comma-separated list names, in any letter case. An empty list means all."""
    names = {name.lower(): name for name in known}
    wanted = dict.fromkeys(text.lower().replace(",", " ").split()) or names
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(
            f"there is no {kind} named {unknown[0]!r}; try {', '.join(names.values())}"
        )
    return [names[name] for name in wanted]


def run_command(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> int:
    """Calls the `command` that the arguments choose, and turns bad input into a message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no ×
    options = parser.parse_args(arguments)
    try:
        with stopping_on_signals(), memory_errors():
            return int(options.command(options) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit flushes, and fails
        return 1
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:
        message = " ".join(str(error).split())
    except MemoryError as error:
        message = f"out of memory: {error}"
    except (ToolError, SimulationError) as error:
        message = str(error)
    except Stopped as stop:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 128 + stop.number
    print(f"{parser.prog}: {message}", file=sys.stderr)
    return 1


def cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def significant(value: float) -> str:
    """To four digits, with no exponent."""
    rounded = float(f"{value:.4g}")
    return f"{rounded:,f}".rstrip("0").rstrip(".")


def print_table(
    headings: Sequence[str], rows: Sequence[Sequence[object]], total: Sequence[object] = ()
) -> None:
    """Columns of numbers are set to the right. Cells are text, never markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    all_rows = [*rows, total] if total else rows
    cells = [[cell(value) for value in row] for row in all_rows]
    for index, heading in enumerate(headings):
        numeric = index > 0 and all(row[index][:1] in "+-0123456789" for row in cells)
        table.add_column(heading, justify="right" if numeric else "left")
    for row in cells:
        table.add_row(*map(Text, row), style="bold" if total and row is cells[-1] else None)
    console = Console(width=None if sys.stdout.isatty() else 400)
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), sep="\n")


def markdown_text(text: str) -> str:
    """On one line, with nothing left that Markdown would read as markup."""
    escaped = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    return " ".join(escaped.replace("&", "&amp;").replace("<", "&lt;").split())


def markdown_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(values: Sequence[object]) -> str:
        return "| " + " | ".join(markdown_text(cell(value)) for value in values) + " |\n"

    return line(headings) + line(["---"] * len(headings)) + "".join(map(line, rows))


def print_tables(tables: Mapping[str, Grid]) -> str:
    """Prints each under its title, and returns the same as Markdown."""
    for title, table in tables.items():
        print(f"\n{title}")
        print_table(*table)
    return "\n".join(f"## {title}\n\n{markdown_table(*table)}" for title, table in tables.items())


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. It shows only on a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(title, total=total)
        yield lambda amount: progress.advance(task, amount)
