"""Gets an ONNX model from a file or from a Torch module."""

import contextlib
import copy
import io
import warnings
from pathlib import Path

import onnx
import onnx.inliner
import torch
from google.protobuf.message import DecodeError

_OPSET = 18
_PICKLE_OR_ZIP = (b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def load_file(path: Path) -> onnx.ModelProto:
    model = _parse(path)
    try:
        onnx.load_external_data_for_model(model, str(path.absolute().parent))
    except (OSError, ValueError, onnx.checker.ValidationError) as error:
        raise ValueError(f"{path}: cannot read its external weights: {error}") from None
    return onnx.inliner.inline_local_functions(model) if model.functions else model


def files_of(path: Path) -> list[Path]:
    """A model's file, and the files of its external weights."""
    entries = (entry for tensor in _parse(path).graph.initializer for entry in tensor.external_data)
    return [path, *(path.parent / entry.value for entry in entries if entry.key == "location")]


def _parse(path: Path) -> onnx.ModelProto:
    try:
        with path.open("rb") as file:
            if file.read(4).startswith(_PICKLE_OR_ZIP):
                raise ValueError(
                    f"{path} is an archive or a pickle, which is never opened; "
                    "export the model with torch.onnx.export"
                )
        model = onnx.load(path, format="protobuf", load_external_data=False)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except DecodeError:
        model = onnx.ModelProto()
    if not (model.graph.output and model.opset_import):
        raise ValueError(f"{path} is not an ONNX model, or is cut short")
    return model


def export_module(module: torch.nn.Module, example: torch.Tensor) -> onnx.ModelProto:
    """The module in evaluation mode and single precision. The caller's is left as it was."""
    if any(p.dtype != torch.float32 or not p.is_cpu for p in module.parameters()):
        module = copy.deepcopy(module).float().cpu()
    training = {part: part.training for part in module.modules()}
    module.eval()
    try:
        try:
            with torch.no_grad():
                module(example)
        except (RuntimeError, TypeError, IndexError) as error:
            shape = tuple(example.shape)
            raise ValueError(f"the module fails on an input of shape {shape}: {error}") from error
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            return _export(module, example)
    finally:
        for part, flag in training.items():
            part.training = flag


def _export(module: torch.nn.Module, example: torch.Tensor) -> onnx.ModelProto:
    """The TorchScript exporter is many times faster; the newer one knows more operators."""
    with contextlib.suppress(Exception):
        buffer = io.BytesIO()
        torch.onnx.export(module, (example,), buffer, opset_version=_OPSET, dynamo=False)  # type: ignore[arg-type]
        return onnx.load_from_string(buffer.getvalue())
    try:
        program = torch.onnx.export(module, (example,), dynamo=True, verbose=False)
    except Exception as error:
        raise ValueError(f"Torch cannot export the module to ONNX: {error}") from error
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    return model
