"""`yodann build`, and `yodann run` for the folder that it writes."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.cli.console import print_table, progress_bar
from yodann.cli.geometry import chosen_chip, chosen_weight_bits
from yodann.cli.host_layers import print_host_layers
from yodann.engine.program_files import FILES, StoredProgram, read_program, write_program
from yodann.inputs.arrays import read_inputs
from yodann.native.engine_runner import LATENCY
from yodann.native.programs import Outcome, run_inputs
from yodann.network.building.pipeline import build_graph
from yodann.network.compiled import read_graph
from yodann.network.frontend.loading import files_of
from yodann.network.graph import Input
from yodann.network.runtime.batches import check_inputs
from yodann.system.files import refuse_overwriting, writing

_MOST_ROUNDING = 0.01  # of an input's largest value


def _read(arguments: Namespace, model: Input) -> tuple[Any, bool]:
    given, _, notes = read_inputs(arguments.input, model, arguments.mean, arguments.std)
    for note in notes:
        print(note)
    return check_inputs(given, model, "the input")


def _warn(warning: str) -> None:
    print(f"yodann: warning: {warning}", file=sys.stderr)


def build(arguments: Namespace) -> None:
    folder, weight_bits = arguments.output, chosen_weight_bits(arguments)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} exists and is not a folder")
    sources = [*files_of(arguments.model), *arguments.input]
    if isinstance(arguments.weight_bits, Path):
        sources.append(arguments.weight_bits)
    refuse_overwriting([folder / name for name in FILES], sources)
    graph = read_graph(arguments.model)
    inputs, _ = _read(arguments, graph.input)
    built = build_graph(graph, inputs, chosen_chip(arguments), weight_bits)
    write_program(built.program, folder)
    _print_build(built.report, built.program)
    print(f"Wrote to {folder}: {', '.join(FILES)}")
    for warning in built.report["warnings"]:
        _warn(warning)


def _print_build(report: dict[str, Any], program: StoredProgram) -> None:
    def row(layer: dict[str, Any]) -> list[object]:
        notes = list(layer["losses"] or ["exact"])
        if layer["open_edges"]:
            notes.append(f"single precision leaves {layer['open_edges']:,} edges open")
        figures = [layer["weight_bits"] or "", f"{layer['error']:.3%}", layer["clamped"]]
        return [layer["name"], *figures, "; ".join(notes)]

    print_table(["layer", "weight bits", "error", "clamped", ""], list(map(row, report["layers"])))
    count, port = report["inputs"], program.input
    print(
        f"On the {count:,} calibration input{'s' if count > 1 else ''}, the output is at most "
        f"{report['error']:.3%} off the float model's."
    )
    low, high = (limit * port.scale for limit in port.limits)
    rounding = ", to which these inputs are rounded" if report["input_rounded"] else ""
    print(f"The input runs from {low:.6g} to {high:.6g} in steps of {port.scale:.6g}{rounding}.")
    if report["exact"]:
        print(
            "For any input on those steps, every layer gives the integers that the model defines."
        )
    print_host_layers(list(program.host_nodes), "not in the program")
    print(
        f"The program has {len(program.image):,} bytes, and needs {program.memory_bytes:,} in all, "
        f"on the engine with {program.chip}."
    )


def run(arguments: Namespace) -> None:
    folder = arguments.model
    targets = {name: path for name in ("output", "report") if (path := getattr(arguments, name))}
    sources = [*(folder / name for name in FILES), *arguments.input]
    refuse_overwriting(list(targets.values()), sources)
    program = read_program(folder)
    _check_options(arguments, program)
    dtype = np.dtype(program.input_type)
    inputs, batched = _read(arguments, Input("input", dtype, (None, *program.input.shape)))
    with writing(list(targets.values())) as sinks:
        files = dict(zip(targets, sinks, strict=True))
        with progress_bar("inputs", len(inputs)) as advance:
            outcome = run_inputs(program, inputs, arguments.backend, advance)
        report = _report(program, outcome, arguments.backend)
        if "output" in files:
            outputs = (outcome.integers * program.output.scale).astype(np.float32)
            np.save(files["output"], outputs if batched else outputs[0], allow_pickle=False)
        if "report" in files:
            files["report"].write(json.dumps(report, indent=2).encode() + b"\n")
    _print_run(report, program)
    if not program.input_saturates:  # the model itself rounds its input to that scale
        return
    count = sum(_is_lost(x, program.input.scale) for x in inputs)
    if count:
        _warn(
            f"{count:,} of {len(inputs):,} inputs are so small that rounding them to the program's "
            f"scale moves them by over {_MOST_ROUNDING:.0%}; build it with calibration inputs "
            "like these"
        )


def _is_lost(x: NDArray[Any], scale: float) -> bool:
    steps = np.asarray(x, float) / scale
    return bool(np.abs(steps - np.rint(steps)).max() > _MOST_ROUNDING * np.abs(steps).max())


def _check_options(arguments: Namespace, program: StoredProgram) -> None:
    for name in ("weight_bits", "batch_size"):
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} is for a model, not for a built program")
    if arguments.mode != "exact":
        raise ValueError(f"--mode is {arguments.mode}; the engine has only exact mode")
    chip = program.chip
    asked = replace(
        chip, channels=arguments.channels or chip.channels, dense=arguments.dense or chip.dense
    )
    if asked != chip:
        raise ValueError(
            f"{arguments.model} is for another chip: it was built for {chip}, and you ask for "
            f"{asked}; build it again with those options"
        )


def _report(program: StoredProgram, outcome: Outcome, backend: str) -> dict[str, Any]:
    names = dict.fromkeys(layer.name for layer in program.layers)
    return {
        "backend": backend,
        "channels": program.chip.channels,
        "dense": program.chip.dense,
        "inputs": len(outcome.integers),
        "cycles": sum(run.cycles for run in outcome.runs),
        "bytes_read": sum(run.bytes_read for run in outcome.runs),
        "bytes_written": sum(run.bytes_written for run in outcome.runs),
        "clamped_inputs": outcome.clamped_inputs,
        "layers": [{"name": name, "clamped": outcome.clamped[name]} for name in names],
        "host_nodes": program.host_nodes,
    }


def _print_run(report: dict[str, Any], program: StoredProgram) -> None:
    count, cycles = report["inputs"], report["cycles"]
    if report["backend"] == "rtl":
        print(
            f"{cycles:,} cycles counted on the engine's RTL, {cycles // count:,} "
            f"an input, with {program.chip} and a memory that answers after {LATENCY} cycles."
        )
    else:
        print(f"Ran {count:,} input{'s' if count > 1 else ''} on the integer model, not the RTL.")
    print_host_layers(list(program.host_nodes), "not applied to the output")
    clamps = [f"{n:,} in layer {row['name']}" for row in report["layers"] if (n := row["clamped"])]
    if report["clamped_inputs"]:
        clamps.insert(0, f"{report['clamped_inputs']:,} in the input")
    if clamps:
        _warn(
            f"values were clamped ({', '.join(clamps)}), so outputs may be far off; build the "
            "program with calibration inputs as large as these"
        )
