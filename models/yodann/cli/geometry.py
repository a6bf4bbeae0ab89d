"""The options that describe the chip, and a single layer."""

from argparse import Namespace
from typing import Any

from yodann.chip import Chip

_OPTIONS = ("stride", "padding", "dilation", "groups")


def chosen_chip(arguments: Namespace) -> Chip:
    return Chip(arguments.channels, dense=arguments.dense)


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
