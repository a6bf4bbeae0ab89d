"""Brevitas's modules. Only a program that has imported Brevitas has any, so it is no dependency."""

import importlib
import sys
from contextlib import ExitStack
from typing import Any

import onnx
import torch
from onnx import numpy_helper
from torch.utils._pytree import tree_map


def has_quantisers(module: torch.nn.Module) -> bool:
    return any(type(part).__module__.startswith("brevitas.") for part in module.modules())


def return_plain_tensors(module: torch.nn.Module) -> None:
    """A QuantTensor is a tuple, whose scale, zero point and width would pass for more outputs."""
    if has_quantisers(module):
        module.register_forward_hook(_values)


def _values(module: torch.nn.Module, inputs: Any, result: Any) -> Any:
    def is_quantised(item: Any) -> bool:
        return isinstance(item, sys.modules["brevitas.quant_tensor"].QuantTensor)

    return tree_map(lambda x: x.value if is_quantised(x) else x, result, is_leaf=is_quantised)


def export_qonnx(module: torch.nn.Module, example: torch.Tensor, opset: int) -> onnx.ModelProto:
    """By Brevitas's own exporter, which keeps each quantiser's width and scale.

    It has the graph round the real weights to the nearest, whatever the module does with them. So
    they are replaced with the module's quantised ones.
    """
    weights = _quantised_weights(module, example.clone())
    export = importlib.import_module("brevitas.export").export_qonnx
    model: onnx.ModelProto = export(module, example, opset_version=opset, dynamo=False)
    for tensor in model.graph.initializer:
        if tensor.name in weights:
            tensor.CopyFrom(numpy_helper.from_array(weights[tensor.name].numpy(), tensor.name))
    return model


def _quantised_weights(module: torch.nn.Module, example: torch.Tensor) -> dict[str, torch.Tensor]:
    """By their parameters' names. Some depend on the input's width, so only a run gives them."""
    names, weights = {p.data_ptr(): name for name, p in module.named_parameters()}, {}

    def note(quantiser: torch.nn.Module, inputs: Any, result: Any) -> None:
        if name := names.get(inputs[0].data_ptr()):  # it gets a view
            weights[name] = _values(quantiser, inputs, result).detach()

    with ExitStack() as hooks, torch.no_grad():
        for name, part in module.named_modules():
            if name.rpartition(".")[2] == "weight_quant":
                hooks.enter_context(part.register_forward_hook(note))
        module(example)
    return weights
