"""`yodann`: run, build, evaluate or export a network, estimate its cost, and look into a stream."""

import importlib
import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from yodann.chip import CHANNEL_COUNTS
from yodann.cli.console import Parser, run_command, whole_number
from yodann.tiling.layer import MODES


def _numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.lower().replace("×", ",").replace("x", ",").split(",")))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not whole numbers, as in 3,32,32") from None


def _floats(text: str) -> list[float]:
    try:
        numbers = [float(number) for number in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ArgumentTypeError(f"{text!r} is not numbers, as in 0.5,0.5,0.4")
    return numbers


def _pair(text: str) -> int | tuple[int, ...]:
    numbers = _numbers(text)
    return numbers[0] if len(numbers) == 1 else numbers


def _padding(text: str) -> object:
    if text.isalpha():
        return text.lower()
    numbers = _numbers(text)
    return (numbers[:2], numbers[2:]) if len(numbers) == 4 else _pair(text)


def _weight_bits(text: str) -> int | Path:
    is_number = re.fullmatch(r"[-+\d.,\s]*", text)
    return whole_number(1, 8)(text) if is_number else Path(text)


def _widths(text: str) -> list[int]:
    return list(dict.fromkeys(map(whole_number(1, 8), text.split(","))))


def _points(text: str) -> float:
    points = _floats(text)
    if len(points) > 1 or not 0 <= points[0] <= 100:
        raise ArgumentTypeError(f"{text!r} is not a number of percentage points, as in 0.5")
    return points[0]


def _add_chip(parser: ArgumentParser) -> None:
    summary = "the chip's NumCh (default: 32)"
    parser.add_argument("--channels", type=int, choices=CHANNEL_COUNTS, help=summary)
    parser.add_argument(
        "--dense", action="store_true", help="the dense chip, with larger jobs up to 3×3"
    )


def _add_engine(parser: ArgumentParser) -> None:
    summary = "for the whole program that build makes, and not for the chip under a host"
    parser.add_argument("--engine", action="store_true", help=summary)


def _add_arithmetic(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mode",
        choices=MODES,
        default=MODES[0],
        help="exact: the host adds raw sums (default); paper: the chip scales each channel group",
    )
    _add_weight_bits(parser)


def _add_weight_bits(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--weight-bits",
        type=_weight_bits,
        metavar="B",
        help="2 to 8 also run weights that are not ±α, rounded if they need more (default: 1); "
        "or a JSON file with each layer's bits",
    )


def _add_normalisation(parser: ArgumentParser) -> None:
    for name, use in (("mean", "taken from images scaled to [0, 1]"), ("std", "then divides them")):
        summary = f"{use}; one number serves for all"
        parser.add_argument(f"--{name}", type=_floats, metavar="R,G,B", help=summary)


def _add_evaluation(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, help="an ONNX or QONNX file")
    add("--input", type=Path, nargs="+", metavar="FILE", help=".npy files, images, or folders")
    add(
        "--labels",
        type=Path,
        metavar="FILE",
        help=".npy, text or CSV; leave it out if --input has a folder for each class",
    )
    _add_normalisation(parser)
    add(
        "--weight-bits",
        type=_widths,
        default=[1, 2, 4, 8],
        metavar="B,B,...",
        help="the widths to try, of which 1 rounds to ±α (default: 1,2,4,8)",
    )
    add(
        "--within",
        type=_points,
        metavar="POINTS",
        help="also find the cheapest bits by layer that lose at most this much accuracy",
    )
    add("--output", type=Path, metavar="FOLDER", help="for the figures, the plot and the choice")
    add(
        "--rtl-inputs",
        type=whole_number(0),
        metavar="N",
        help="how many of each row to check on the RTL (default: 1 to 3, by their cycles)",
    )
    add("--batch-size", type=whole_number(1), help="inputs in memory at a time; changes no figure")
    _add_engine(parser)
    _add_chip(parser)


def _add_network(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", type=Path, nargs="+", required=True, metavar="FILE", help=".npy files or images")
    _add_normalisation(parser)
    add("--batch-size", type=whole_number(1), help="inputs for one load of filters (default: 16)")
    _add_arithmetic(parser)
    _add_chip(parser)


def _add_build(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, help="an ONNX or QONNX file")
    summary = "typical inputs, as .npy files or images, which choose the scales"
    add("--input", type=Path, nargs="+", required=True, metavar="FILE", help=summary)
    _add_normalisation(parser)
    add("--output", type=Path, required=True, metavar="FOLDER", help="for the program's files")
    _add_weight_bits(parser)
    _add_chip(parser)


def _add_geometry(parser: ArgumentParser, *code_files: str) -> None:
    add = parser.add_argument_group("for a single layer").add_argument
    add("--stride", type=_pair, help="one number, or rows,columns")
    add("--dilation", type=_pair, help="one number, or rows,columns")
    add("--padding", type=_padding, help="the same; or top,bottom,left,right; or same or valid")
    add("--groups", type=whole_number(1), help="as in Torch")
    for name in code_files:
        add(f"--{name}", type=Path, metavar="FILE", help=f"each output's {name}, as codes in .npy")


def _parser() -> Parser:
    parser = Parser(prog="yodann", description="Runs quantised networks on YodaNN's RTL.")
    parser.add_argument("--version", action="version", version=f"yodann {version('yodann')}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> ArgumentParser:
        def call(arguments: Namespace) -> object:  # most commands have no need of Torch
            return getattr(importlib.import_module(f"yodann.cli.{module}"), name)(arguments)

        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(command=call)
        return sub

    run = command("run", "networks", "run a model's layers, or a built program, on the RTL")
    run.add_argument("model", type=Path, help="an ONNX or QONNX file, or a folder from build")
    _add_network(run)
    run.add_argument("--output", type=Path, metavar="FILE", help="for the model's output, as .npy")
    run.add_argument("--report", type=Path, metavar="FILE", help="for the report, as JSON")
    run.add_argument(
        "--backend",
        choices=("rtl", "model"),
        default="rtl",
        help="model: the same bits, from Torch",
    )

    _add_build(command("build", "programs", "turn a whole model into one program for the engine"))

    _add_evaluation(
        command("evaluate", "evaluation", "a classifier's accuracy and cost, by its weights' bits")
    )

    estimate = command(
        "estimate", "estimates", "cycles, traffic, frame rate and energy, without simulating"
    )
    add = estimate.add_argument
    add(
        "model", type=Path, nargs="?", help="an ONNX or QONNX file; leave it out for a single layer"
    )
    add("--shape", type=_numbers, metavar="C,H,W", help="of one input, unless the model fixes it")
    add("--filters", type=_numbers, metavar="O,KH,KW", help="of a single layer")
    add(
        "--batch-size",
        type=whole_number(1, 4096),
        default=1,
        help="inputs for one load of filters (default: 1)",
    )
    add("--clock", type=float, default=480, metavar="MHZ", help="default: the paper's 480 at 1.2 V")
    add("--json", action="store_true", help="print JSON instead of a table")
    _add_arithmetic(estimate)
    _add_engine(estimate)
    _add_chip(estimate)
    _add_geometry(estimate)

    export = command("export", "networks", "write a network's or a layer's streams as vectors")
    export.add_argument(
        "model", type=Path, help="an ONNX or QONNX file, or one layer's ±1 weights as .npy"
    )
    export.add_argument("--output", type=Path, required=True, metavar="FOLDER", help="new or empty")
    _add_network(export)
    _add_geometry(export, "scale", "bias")

    decode = command("decode", "inspection", "show the jobs in a stream file")
    decode.add_argument("file", type=Path, help="an input stream: NAME.in.hex, or only NAME")
    decode.add_argument("--data", action="store_true", help="also show the weights and the pixels")
    _add_chip(decode)

    sources = command("sources", "inspection", "print the RTL's source files, in compile order")
    sources.add_argument(
        "--testbench", action="store_true", help="add the plain testbench for vectors"
    )
    sources.add_argument("--engine", action="store_true", help="add the engine, yodann_engine")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    return run_command(_parser(), arguments)
