"""Brevitas's modules. Only a program that has imported Brevitas has any, so it is no dependency."""

import importlib
import sys
from typing import Any

import onnx
import torch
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
    """By Brevitas's own exporter, which keeps each quantiser's width and scale."""
    export = importlib.import_module("brevitas.export").export_qonnx
    model: onnx.ModelProto = export(module, example, opset_version=opset, dynamo=False)
    return model
