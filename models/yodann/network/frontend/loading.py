"""Gets an ONNX model from a file."""

from pathlib import Path

import onnx
import onnx.inliner
from google.protobuf.message import DecodeError

from yodann.network.frontend.external import external_files, load_external

_PICKLE_OR_ZIP = (b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def load_file(path: Path) -> onnx.ModelProto:
    model = inline_functions(_parse(path))
    load_external(model, path)
    return model


def files_of(path: Path) -> list[Path]:
    """A model's file, and the files of its external weights."""
    return [path, *external_files(_parse(path), path)]


def inline_functions(model: onnx.ModelProto) -> onnx.ModelProto:
    """Like ONNX Runtime, it reads a function's nodes by the model's opsets."""
    if not model.functions:
        return model
    versions = {opset.domain: opset.version for opset in model.opset_import}
    for function in model.functions:
        for opset in function.opset_import:
            if opset.domain not in versions:
                model.opset_import.append(opset)
            opset.version = versions.setdefault(opset.domain, opset.version)
    try:
        return onnx.inliner.inline_local_functions(model)
    except (RuntimeError, onnx.checker.ValidationError) as error:
        cause = " ".join(str(error).split())
        raise ValueError(f"the model's local functions are malformed: {cause}") from None


def _parse(path: Path) -> onnx.ModelProto:
    try:
        with path.open("rb") as file:
            if file.read(4).startswith(_PICKLE_OR_ZIP):
                raise ValueError(
                    f"{path} is an archive or a pickle, which is never opened; "
                    "export the model with torch.onnx.export"
                )
        if path.stat().st_size > onnx.checker.MAXIMUM_PROTOBUF:
            raise ValueError(f"{path} is larger than 2 GiB, which no ONNX file can be")
        model = onnx.load(path, format="protobuf", load_external_data=False)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except DecodeError:
        model = onnx.ModelProto()
    if not (model.graph.output and model.opset_import):
        raise ValueError(f"{path} is not an ONNX model, or is cut short")
    return model
