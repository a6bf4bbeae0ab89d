"""`yodann evaluate`: a classifier's accuracy, cycles and energy, by the bits of its weights."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from yodann.cli.accuracy_plot import plot_accuracy
from yodann.cli.console import print_table, progress_bar, significant
from yodann.cli.geometry import chosen_chip
from yodann.cli.host_layers import describe_host_layers, print_host_layers
from yodann.inputs.arrays import read_inputs
from yodann.inputs.folders import folder_classes, input_files
from yodann.inputs.labels import Labels, check_labels, read_labels
from yodann.network.compiled import read_graph
from yodann.network.evaluate.engine_trials import EngineTrials
from yodann.network.evaluate.study import Figures, Study
from yodann.network.evaluate.trials import Trials
from yodann.network.frontend.loading import files_of
from yodann.network.runtime.batches import check_inputs
from yodann.system.files import refuse_overwriting, writing

_FIGURES, _PLOT, _CHOICE = "evaluation.json", "accuracy.png", "weight_bits.json"


def evaluate(arguments: Namespace) -> None:
    source, folder, within = _source_of_labels(arguments), arguments.output, arguments.within
    files = input_files(arguments.input or [source])
    if folder:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} exists and is not a folder")
        targets = [folder / name for name in (_FIGURES, _PLOT, _CHOICE)]
        refuse_overwriting(targets, [*files_of(arguments.model), *files, source])
    graph = read_graph(arguments.model)
    data, counts, notes = read_inputs(files, graph.input, arguments.mean, arguments.std)
    inputs, _ = check_inputs(data, graph.input, "the input")
    chip = chosen_chip(arguments)
    kind = EngineTrials if arguments.engine else Trials
    trials = kind(graph, inputs, arguments.weight_bits, chip, arguments.batch_size)
    scores = trials.scores(np.arange(1)).shape[1]
    labels = _labels(source, files, counts, scores if scores > 1 else None, notes)
    for note in notes:
        print(note)

    figures = Study(trials, labels, _stage, arguments.rtl_inputs).figures(within)
    figures["host_layers"] = describe_host_layers(trials.graph)
    figures["engine"] = arguments.engine
    _print_figures(figures)
    chosen = figures["rows"][-1]["weight_bits"] if "chosen_on" in figures["rows"][-1] else None
    if folder:
        _write(folder, figures, chosen)
    if within is not None and chosen is None:
        raise ValueError(
            f"no choice of these bits was found within {within:g} points of the float model, so "
            f"there is no {_CHOICE}; allow more bits or more points"
        )


def _source_of_labels(arguments: Namespace) -> Path:
    given = arguments.input or []
    if not (arguments.labels or (len(given) == 1 and given[0].is_dir())):
        raise ValueError("give --labels, or as --input one folder with a folder for each class")
    if not (given or arguments.labels.is_dir()):
        raise ValueError(f"give --input: {arguments.labels} is no folder of classes")
    return Path(arguments.labels or given[0])


def _labels(
    source: Path, files: list[Path], counts: list[int], classes: int | None, notes: list[str]
) -> Labels:
    """`counts` are the inputs in each file."""
    if source.is_dir():
        by_file, note = folder_classes(source, files, classes)
        notes.append(note)
        labels = np.repeat(by_file, counts)
    else:
        labels = read_labels(source, files if set(counts) == {1} else [])
    check_labels(labels, sum(counts), classes, source)
    return labels


@contextmanager
def _stage(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    print(f"Running: {title}", flush=True)
    with progress_bar(title, total) as advance:
        yield advance


def _write(folder: Path, figures: Figures, chosen: dict[str, int] | None) -> None:
    contents = {_FIGURES: json.dumps(figures, indent=2).encode(), _PLOT: plot_accuracy(figures)}
    if chosen is not None:
        contents[_CHOICE] = json.dumps(chosen, indent=2).encode()
    with writing([folder / name for name in contents]) as files:
        for file, content in zip(files, contents.values(), strict=True):
            file.write(content)
    if chosen is None:  # an earlier run's choice does not belong with these figures
        (folder / _CHOICE).unlink(missing_ok=True)
    print(f"Wrote to {folder}: {', '.join(contents)}")


def _print_figures(figures: Figures) -> None:
    def line(row: Figures) -> list[object]:
        check = row["rtl_check"]
        return [
            "chosen" if "chosen_on" in row else row["weight_bits"],
            f"{row['accuracy']:.2f}%",
            row["inputs"],
            row["cycles"],
            significant(row["microjoules"]),
            check["inputs"] if check else 0,
        ]

    print()
    of_float = ["float", f"{figures['float_accuracy']:.2f}%", figures["inputs"], "", "", ""]
    print_table(
        ["weight bits", "accuracy", "of inputs", "cycles", "µJ (estimate)", "checked on the RTL"],
        [of_float, *map(line, figures["rows"])],
    )
    sources = figures["sources"]
    checked = "outputs" if figures["engine"] else "outputs and cycles"
    print(
        f"Accuracy is from {sources['accuracy']}, and one input's cycles from "
        f"{sources['cycles']}.\nIts energy is an estimate for {figures['energy_conditions']}."
    )
    if figures["rows"][0]["rtl_check"]:
        print(f"The inputs that were checked on the RTL gave the models' {checked}.")
    else:
        print("Nothing ran on the RTL.")
    if held := figures["held_by_quantisers"]:
        print(f"In every row, these keep their QONNX quantisers' widths: {', '.join(held)}")
    print_host_layers(figures["host_layers"], "in floating point and in no cost")
    _print_layers(figures["layers"], figures["rows"][-1])
    if "chosen_on" in figures["rows"][-1]:
        _print_choice(figures["rows"][-1], figures["within"])


def _print_layers(layers: list[Figures], last: Figures) -> None:
    print("\nPoints of accuracy that each layer loses when it alone is rounded:")
    headings = ["layer", *(f"{row['weight_bits']}-bit" for row in layers[0]["rows"])]
    rows = [[layer["name"], *(f"{row['loss']:.2f}" for row in layer["rows"])] for layer in layers]
    if "chosen_on" in last:
        headings.append("chosen bits")
        rows = [[*row, last["weight_bits"].get(row[0], "")] for row in rows]
    print_table(headings, rows)


def _print_choice(row: Figures, within: float) -> None:
    first, loss = row["chosen_on"], row["float_accuracy"] - row["accuracy"]
    print(
        f"\nThe {row['search']} search chose on {first['inputs']:,} inputs, with "
        f"{first['accuracy']:.2f}% against the float model's {first['float_accuracy']:.2f}%.\n"
        f"On the other {row['inputs']:,}, its choice has {row['accuracy']:.2f}% against "
        f"{row['float_accuracy']:.2f}%."
    )
    if loss > within + 1e-9:
        print(f"There it loses {loss:.2f} points, which is more than the {within:g} allowed.")
