"""Reads the cell libraries that `make synth` and `make power` share."""

from argparse import Namespace
from collections.abc import Container

from syn.configurations import BASELINE
from syn.liberty import Library, read_library
from syn.sram import Sram, read_sram


def read_cells(arguments: Namespace, configurations: Container[str]) -> tuple[Library, Sram | None]:
    if not arguments.liberty:
        raise ValueError("name a cell library: LIBERTY=cells.lib (see docs/reference/synthesis.md)")
    if arguments.sram and BASELINE not in configurations:
        print(f"SRAM is not used: only {BASELINE} has one.")
    sram = read_sram(arguments.sram) if arguments.sram else None
    library = read_library(arguments.liberty)
    for cell in library.dont_use_exceptions:
        print(f"The library marks {cell} dont_use. It is used, since no clock gate is unmarked.")
    return library, sram
