"""`yodann run` and `yodann export`."""

import itertools
import json
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.cli import programs
from yodann.cli.console import print_table, progress_bar, significant
from yodann.cli.geometry import (
    chosen_chip,
    chosen_weight_bits,
    layer_options,
    refuse_layer_options,
    refuse_weight_bits,
)
from yodann.cli.host_layers import describe_host_layers, print_host_layers
from yodann.inputs.arrays import is_array, read_array, read_inputs
from yodann.network.compiled import Compiled, compile_graph, read_graph
from yodann.network.frontend.loading import files_of
from yodann.network.passes.shapes import layer_calls
from yodann.network.runtime.batches import check_inputs
from yodann.network.runtime.calls import usage_of
from yodann.network.runtime.runner import Outcome
from yodann.stream.vectors import check_words, write_vector
from yodann.system.files import new_folder, refuse_overwriting, writing
from yodann.tiling.conv import Backend
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.plan import plan_layer


def _compile(arguments: Namespace) -> tuple[Compiled, NDArray[Any], NDArray[Any]]:
    """The network, and its inputs as they were given and with a batch axis."""
    graph, weight_bits = read_graph(arguments.model), chosen_weight_bits(arguments)
    given, _, notes = read_inputs(arguments.input, graph.input, arguments.mean, arguments.std)
    for note in notes:
        print(note)
    inputs, _ = check_inputs(given, graph.input, "the input")
    chip = chosen_chip(arguments)
    network = compile_graph(graph, inputs, arguments.mode, chip, arguments.batch_size, weight_bits)
    each = network.graph.input.batch or 1
    if len(inputs) % each or (arguments.batch_size or each) % each:
        print(
            f"The model fixes its batch at {each}, so inputs go in multiples of that; "
            f"the cycles include {-len(inputs) % each} copied to fill the last batch."
        )
    return network, given, inputs


def _expected_cycles(network: Compiled, inputs: NDArray[Any]) -> int:
    """Roughly, for the progress bar."""
    layers, count = layer_calls(network.graph, inputs[:1], min(len(inputs), network.batch_size))
    cycles = sum(usage_of(shapes, network.chip).cost.cycles for _, shapes in layers)
    return cycles * max(len(inputs), count) // count


def _warn(outcome: Outcome) -> None:
    if outcome.warning:
        print(f"yodann: warning: {outcome.warning}", file=sys.stderr)


def run(arguments: Namespace) -> None:
    if arguments.model.is_dir():
        programs.run(arguments)
        return
    targets = {name: path for name in ("output", "report") if (path := getattr(arguments, name))}
    sources = [*files_of(arguments.model), *arguments.input]
    if isinstance(arguments.weight_bits, Path):
        sources.append(arguments.weight_bits)
    refuse_overwriting(list(targets.values()), sources)
    network, given, inputs = _compile(arguments)
    # Opened first, so that a bad path does not cost a long run.
    with writing(list(targets.values())) as sinks:
        files = dict(zip(targets, sinks, strict=True))
        shown = arguments.backend == "rtl" and sys.stderr.isatty()
        cycles = _expected_cycles(network, inputs) if shown else None
        with progress_bar("cycles", cycles) as advance:
            outcome = network.run(given, Backend(arguments.backend, network.chip, None, advance))
        if "output" in files:
            np.save(files["output"], _savable(outcome.outputs[0]), allow_pickle=False)
        if "report" in files:
            files["report"].write(json.dumps(outcome.report, indent=2).encode() + b"\n")
    host_layers = describe_host_layers(network.graph)
    _print_report(outcome.report, {(row["name"], row["op"]) for row in host_layers})
    if len(outcome.outputs) > 1:
        print(f"The model has {len(outcome.outputs)} outputs; --output takes the first.")
    _warn(outcome)


def _savable(output: NDArray[Any]) -> NDArray[Any]:
    """Nothing is pickled: strings become text, and maps records with a field for each class."""
    first = next(output.flat, None)
    if not isinstance(first, dict):
        return output.astype(str) if output.dtype == object else output
    rows = [tuple(scores[key] for key in first) for scores in output.flat]
    return np.array(rows, [(str(key), np.float32) for key in first]).reshape(output.shape)


def _print_report(report: dict[str, Any], host_layers: set[tuple[str, str]]) -> None:
    simulated = report["backend"] == "rtl"
    key = "cycles" if simulated else "predicted_cycles"
    rows = []
    for layer in report["layers"]:
        if layer["on"] == "chip":
            notes = [f"{n:,} {where} saturated" for where, n in layer["saturations"].items() if n]
            if layer["weights_rounded"]:
                notes.append("weights rounded")
            if layer["mode"] != report["mode"]:
                notes.append("raw sums, as planes need")
            figures = [layer[key], f"{layer['operator_use']:.1%}", f"{layer['error']:.3%}"]
            rows.append([layer["name"], "chip", *figures, layer["weight_bits"], ", ".join(notes)])
        elif (layer["name"], layer["op"]) in host_layers:
            rows.append([layer["name"], "host", "", "", "", "", layer["reason"]])
    headings = ["layer", "on", key.replace("_", " "), "operator use", "error", "weight bits", ""]
    print_table(headings, rows)
    source = "counted on the RTL" if simulated else "by the cycle model, with no simulation"
    print(
        f"{report[key]:,} cycles {source}, {report[key] // report['inputs']:,} an input. "
        f"Other nodes on the host: {len(report['layers']) - len(rows)}."
    )
    print(
        f"Energy: {significant(report['estimated_microjoules'] / report['inputs'])} µJ an input, "
        f"an estimate for {report['energy_conditions']}."
    )


def export(arguments: Namespace) -> None:
    chip, numbers, written = chosen_chip(arguments), itertools.count(), []
    with new_folder(arguments.output) as folder:

        def write(name: str, layer: Layer) -> None:
            _check_vector(layer.shape, chip)
            stem = f"{next(numbers):03d}_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[-80:]
            batches = plan_layer(layer.shape, chip).batches()
            write_vector(folder / stem, [job for batch in batches for job in batch.jobs(layer)])
            written.append(stem)

        host = []
        if is_array(arguments.model):
            write(arguments.model.stem, _single_layer(arguments))
        else:
            refuse_layer_options(arguments, "scale", "bias")
            network, given, _ = _compile(arguments)
            _warn(network.run(given, Backend("model", chip), write))
            host = describe_host_layers(network.graph)
    print(f"Wrote to {arguments.output}, with the model's responses:", *written, sep="\n  ")
    print_host_layers(host, "in no vector")


def _check_vector(shape: LayerShape, chip: Chip) -> None:
    cost = plan_layer(shape, chip).cost
    check_words(cost.words_in, cost.words_out)


def _single_layer(arguments: Namespace) -> Layer:
    if len(arguments.input) > 1 or arguments.mean or arguments.std or arguments.batch_size:
        raise ValueError("a single layer takes one .npy file of codes, as it is and as one batch")
    refuse_weight_bits(arguments)
    paths = (arguments.input[0], arguments.model, arguments.scale, arguments.bias)
    arrays = (read_array(path) if path else None for path in paths)
    return Layer.from_arguments(*arrays, mode=arguments.mode, **layer_options(arguments))
