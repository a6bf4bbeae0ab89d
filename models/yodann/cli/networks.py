"""`yodann run` and `yodann export`."""

import itertools
import json
import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.cli.console import print_table, progress_bar
from yodann.cli.geometry import chosen_chip, layer_options, refuse_layer_options, refuse_weight_bits
from yodann.cli.host_layers import describe_host_layers, print_host_layers
from yodann.inputs.arrays import is_array, read_array, read_inputs
from yodann.network.frontend.loading import files_of, load_file
from yodann.network.graph.dataflow import Graph
from yodann.network.runtime.batches import check_inputs
from yodann.network.runtime.runner import BATCH_SIZE, Calibrated
from yodann.stream.vectors import check_words, write_vector
from yodann.system.files import new_folder, replacing
from yodann.tiling.conv import Engine
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.plan import plan_layer


def _calibrate(arguments: Namespace) -> tuple[Calibrated, NDArray[Any]]:
    graph = Graph(load_file(arguments.model))
    inputs, notes = read_inputs(arguments.input, graph.input, arguments.mean, arguments.std)
    for note in notes:
        print(note)
    batched, _ = check_inputs(inputs, graph.input, "the input")
    chip, size = chosen_chip(arguments), arguments.batch_size or BATCH_SIZE
    each = graph.input.batch or 1
    network = Calibrated(
        graph, batched, arguments.mode, chip, size, None, arguments.weight_bits or 1
    )
    network.layout.check_cut(len(batched), graph.input, size)
    if len(batched) % each or (arguments.batch_size or each) % each:
        print(
            f"The model fixes its batch at {each}, so inputs go in multiples of that; "
            f"the cycles include {-len(batched) % each} copied to fill the last batch."
        )
    return network, inputs


def _refuse_overwriting(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    for index, output in enumerate(outputs):
        for other in [*inputs, *outputs[:index]]:
            same_file = output.exists() and other.exists() and output.samefile(other)
            if same_file or output.resolve() == other.resolve():
                raise ValueError(f"writing {output} would overwrite {other}; choose another name")


def run(arguments: Namespace) -> None:
    targets = {name: path for name in ("output", "report") if (path := getattr(arguments, name))}
    _refuse_overwriting(list(targets.values()), [*files_of(arguments.model), *arguments.input])
    network, inputs = _calibrate(arguments)
    with ExitStack() as stack:
        # Opened first, so that a bad path does not cost a long run.
        drafts = {name: stack.enter_context(replacing(path)) for name, path in targets.items()}
        files = {name: stack.enter_context(draft.open("wb")) for name, draft in drafts.items()}
        cycles = sum(plan_layer(shape, network.chip).cost.cycles for shape in network.shapes)
        with progress_bar("cycles", cycles) as advance:
            outputs, report = network.run(
                inputs, Engine(arguments.backend, network.chip, None, advance)
            )
        if "output" in files:
            np.save(files["output"], _savable(outputs[0]), allow_pickle=False)
        if "report" in files:
            files["report"].write(json.dumps(report, indent=2).encode() + b"\n")
    _print_report(report, {(row.name, row.op) for row in network.program.host_layers})
    if len(outputs) > 1:
        print(f"The model has {len(outputs)} outputs; --output takes the first.")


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
            notes += ["weights rounded"] * layer["weights_rounded"]
            notes += ["raw sums, as planes need"] * (layer["mode"] != report["mode"])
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


def export(arguments: Namespace) -> None:
    chip, numbers, written = chosen_chip(arguments), itertools.count(), []
    with new_folder(arguments.output) as folder:

        def write(name: str, layer: Layer) -> None:
            stem = f"{next(numbers):03d}_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[-80:]
            batches = plan_layer(layer.shape, chip).batches()
            write_vector(folder / stem, [job for batch in batches for job in batch.jobs(layer)])
            written.append(stem)

        host = []
        if is_array(arguments.model):
            layer = _single_layer(arguments)
            _check_vector(layer.shape, chip)
            write(arguments.model.stem, layer)
        else:
            refuse_layer_options(arguments, "scale", "bias")
            network, inputs = _calibrate(arguments)
            for shape in network.shapes:
                _check_vector(shape, chip)
            network.run(inputs, Engine("model", chip), write)
            host = describe_host_layers(network.program)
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
    arrays = (path and read_array(path) for path in paths)
    return Layer.from_arguments(*arrays, mode=arguments.mode, **layer_options(arguments))
