"""The options that `make synth` and `make power` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Container
from pathlib import Path

from syn.configurations import BASELINE
from syn.liberty import Library, read_library
from syn.sram import Sram, read_sram


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--liberty", type=Path, help="a standard-cell library")
    parser.add_argument("--sram", type=Path, help="the baseline's SRAM macro, as a Liberty file")
    parser.add_argument("--configs", default="", help="default: all")
    parser.add_argument("--out", type=Path, default="build")


def read_cells(arguments: Namespace, configurations: Container[str]) -> tuple[Library, Sram | None]:
    if not arguments.liberty:
        raise ValueError("name a cell library: LIBERTY=path/to/cells.lib (see docs/area.md)")
    if arguments.sram and BASELINE not in configurations:
        print(f"SRAM is not used: only {BASELINE} has one.")
    sram = read_sram(arguments.sram.expanduser()) if arguments.sram else None
    return read_library(arguments.liberty.expanduser()), sram
