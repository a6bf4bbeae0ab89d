"""The options that describe the chip, the weights' bits, and a single layer."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from yodann.chip import Chip

_OPTIONS = ("stride", "padding", "dilation", "groups")


def chosen_chip(arguments: Namespace) -> Chip:
    return Chip(arguments.channels or Chip().channels, dense=arguments.dense)


def chosen_weight_bits(arguments: Namespace) -> int | dict[str, int]:
    from yodann.inputs.weight_bits import read_weight_bits  # noqa: PLC0415 (a layer needs no Torch)

    given = arguments.weight_bits
    return read_weight_bits(given) if isinstance(given, Path) else int(given or 1)


def layer_options(arguments: Namespace) -> dict[str, Any]:
    """Those that were given, as keywords of `conv2d`."""
    return {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}


def refuse_layer_options(arguments: Namespace, *others: str) -> None:
    for name in (*_OPTIONS, *others):
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name} is for a single layer, not for an ONNX model")


def refuse_weight_bits(arguments: Namespace) -> None:
    if arguments.weight_bits is not None:
        raise ValueError("--weight-bits is for an ONNX model; a single layer's weights are ±1")
