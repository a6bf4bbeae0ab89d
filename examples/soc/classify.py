"""`make soc`: firmware on a RISC-V core classifies inputs on the engine."""

import json
import math
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import stripes
import yodann.cli
from system import address_bits, build_simulator, console_lines, system_sources, write_memories
from toolchain import compile_firmware, segments
from yodann.cli.console import Parser, print_table, run_command
from yodann.engine.memory_plan import whole_lines
from yodann.engine.program_files import FILES, StoredProgram, read_program, to_integers
from yodann.inputs.arrays import read_array
from yodann.native.library import SimulationError
from yodann.native.programs import run_inputs
from yodann.network.graph import Input
from yodann.network.runtime.batches import check_inputs
from yodann.q29 import Codes
from yodann.system.files import write_text
from yodann.system.results_folder import fresh_results
from yodann_tb.flow.cli.options import add_options

_RESULT = re.compile(r"input (\d+): class (\d+); cycles: engine (\d+), core (\d+), in all (\d+)")


class Result(NamedTuple):
    """What the firmware printed for one input."""

    outputs: list[int]
    number: int
    top_class: int
    engine_cycles: int
    core_cycles: int  # those in which it was awake
    total_cycles: int


def _run(arguments: Namespace) -> int:
    with (
        fresh_results(arguments.out / "soc", "results.json", "firmware.elf") as folder,
        TemporaryDirectory(dir=folder) as name,
    ):
        scratch = Path(name).resolve()
        model, file = _model_and_inputs(arguments, scratch)
        given = read_array(file)
        built = model if model.is_dir() else folder / "program"
        if not model.is_dir():
            if status := yodann.cli.main(_build_command(model, file, built, arguments)):
                return status
        elif arguments.weight_bits:
            raise ValueError(f"WEIGHT_BITS is for a model; {model} is a program, built already")
        program = _program_for_the_chip(built, arguments)
        for part in FILES:
            shutil.copyfile(built / part, scratch / part)
        inputs = _chosen_inputs(given, str(file), program, arguments.count)
        results = _classify(program, inputs, scratch)
        (scratch / "firmware.elf").replace(folder / "firmware.elf")
        _report(program, results, folder / "results.json")
    return 0


def _model_and_inputs(arguments: Namespace, scratch: Path) -> tuple[Path, Path]:
    model, file = arguments.model, arguments.input
    if model and not file:
        raise ValueError("MODEL needs inputs to classify: INPUT=x.npy")
    if not model:
        model = scratch / "stripes.onnx"
        stripes.write_model(model)
        print(f"The model tells which way stripes run: {', '.join(stripes.CLASSES)}.")
    if not file:
        file = scratch / "stripes.npy"
        stripes.write_inputs(file)
    return model, file


def _build_command(model: Path, file: Path, folder: Path, arguments: Namespace) -> list[str]:
    command = ["build", str(model), f"--input={file}", f"--output={folder}"]
    if arguments.channels:
        command.append(f"--channels={arguments.channels}")
    if arguments.dense:
        command.append("--dense")
    if arguments.weight_bits:
        command.append(f"--weight-bits={arguments.weight_bits}")
    return command


def _program_for_the_chip(folder: Path, arguments: Namespace) -> StoredProgram:
    program = read_program(folder)
    chip = program.chip
    dense = chip.dense if arguments.dense is None else bool(arguments.dense)
    asked = replace(chip, channels=arguments.channels or chip.channels, dense=dense)
    if asked != chip:
        raise ValueError(f"{folder} was built for {chip}, and you ask for {asked}")
    return program


def _chosen_inputs(
    given: NDArray[Any], name: str, program: StoredProgram, count: int | None
) -> NDArray[Any]:
    port = Input("input", np.dtype(program.input_type), (None, *program.input.shape))
    inputs, _ = check_inputs(given, port, name)
    if count and count > len(inputs):
        raise ValueError(f"COUNT is {count:,}, but there are only {len(inputs):,} inputs")
    if count and count < len(inputs):
        print(f"Taking the first {count:,} of the {len(inputs):,} inputs.")
    return inputs[:count]


def _classify(program: StoredProgram, inputs: NDArray[Any], folder: Path) -> list[Result]:
    """`folder` has the program's files."""
    length = math.prod(program.output.shape)
    bits = address_bits(whole_lines(2 * inputs.size) + program.memory_bytes + 4 * length)
    port = program.input
    with (folder / "inputs.bin").open("wb") as file:
        for x in inputs:
            file.write(to_integers(x, port.scale, port.limits)[0].astype("<i2").tobytes())
    macros = {"MEMORY_BYTES": program.memory_bytes, "OUTPUT_LENGTH": length}
    write_memories(segments(compile_firmware(folder, macros)), folder)

    expected = run_inputs(program, inputs, "model")
    if clamped := expected.clamped_inputs + expected.clamped.total():
        print(
            f"make soc: warning: {clamped:,} values are clamped, so outputs may be far off; build "
            "the program with calibration inputs as large as these",
            file=sys.stderr,
        )
    print(f"\nBuilding the system with {program.chip}, unless it is cached.", flush=True)
    simulator = build_simulator(program.chip, bits, system_sources())
    print("The firmware prints:", flush=True)
    with closing(console_lines(simulator, folder)) as lines:
        return checked_results(lines, expected.integers)


def checked_results(lines: Iterable[str], expected: Codes) -> list[Result]:
    """Shows the console, all but its outputs, and stops at the first difference from the model."""
    results: list[Result] = []
    outputs: list[int] = []
    for line in lines:
        if line.startswith("outputs:"):
            outputs = list(map(int, line.split()[1:]))
            continue
        print(f"  {line}", flush=True)
        if match := _RESULT.fullmatch(line):
            result = Result(outputs, *map(int, match.groups()))
            if result.number != len(results) or result.number >= len(expected):
                raise SimulationError(f"the firmware printed input {result.number} out of turn")
            _compare(result, expected[result.number].ravel())
            results.append(result)
            outputs = []
    if len(results) != len(expected):
        raise SimulationError(f"the firmware classified {len(results)} of {len(expected)} inputs")
    return results


def _compare(result: Result, expected: Codes) -> None:
    facts = [("the number of outputs", len(result.outputs), len(expected))]
    for index, (got, wanted) in enumerate(zip(result.outputs, expected, strict=False)):
        facts.append((f"output {index}", got, wanted))
    facts.append(("the class", result.top_class, int(expected.argmax())))
    for name, got, wanted in facts:
        if got != wanted:
            raise SimulationError(
                f"input {result.number}: {name} is {got} in the firmware, and {wanted} in the model"
            )


def _report(program: StoredProgram, results: Sequence[Result], path: Path) -> None:
    engine = [result.engine_cycles for result in results]
    core = [result.core_cycles for result in results]
    total = [result.total_cycles for result in results]
    facts = {
        "classes": [result.top_class for result in results],
        "engine_cycles": engine,
        "core_cycles": core,
        "total_cycles": total,
        "channels": program.chip.channels,
        "dense": program.chip.dense,
        "host_nodes": program.host_nodes,
    }
    write_text(path, json.dumps(facts, indent=1) + "\n")
    print()
    means = [sum(cycles) // len(results) for cycles in (engine, core, total)]
    print_table(["", "engine", "core, awake", "in all"], [["cycles an input", *means]])
    if program.host_nodes:
        nodes = ", ".join(node["op"] for node in program.host_nodes)
        print(f"Each class is the program's greatest output. The firmware does not run: {nodes}.")
    print(f"Every class and every output equals the integer model's. Results: {path}")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = Parser(prog="make soc", description=__doc__)
    add_options(parser, "soc")
    parser.set_defaults(command=_run)
    return run_command(parser, arguments)


if __name__ == "__main__":
    sys.exit(main())
