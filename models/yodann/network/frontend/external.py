"""Weights that an ONNX file keeps in other files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import onnx
from onnx.external_data_helper import ExternalDataInfo, uses_external_data

_HOLDERS = (  # the messages that may have a tensor somewhere within them
    onnx.GraphProto,
    onnx.FunctionProto,
    onnx.NodeProto,
    onnx.AttributeProto,
    onnx.SparseTensorProto,
)


def external_files(model: onnx.ModelProto, path: Path) -> list[Path]:
    return [_locate(ExternalDataInfo(tensor).location, path) for tensor in _external(model)]


def load_external(model: onnx.ModelProto, path: Path) -> None:
    """ONNX's own loader refuses every link, and Hugging Face's cache is made of them."""
    for tensor in _external(model):
        where = ExternalDataInfo(tensor)
        source, start = _locate(where.location, path), where.offset or 0
        try:
            with source.open("rb") as file:
                left = os.fstat(file.fileno()).st_size - start
                if left < (where.length or 0):
                    raise ValueError(f"{source}, with the external weights of {path}, is cut short")
                file.seek(start)
                tensor.raw_data = file.read(where.length or left)
        except OSError as error:
            raise ValueError(f"{source}: {error.strerror}") from None
        tensor.data_location = onnx.TensorProto.DEFAULT
        del tensor.external_data[:]


def _locate(location: str, path: Path) -> Path:
    """A model may read only from its folder, and from that of the file that it is a link to."""
    folders = (path.parent.resolve(), path.resolve().parent)
    found = next((folder / location for folder in folders if (folder / location).is_file()), None)
    if found is None:
        raise ValueError(f"{path}: cannot read its external weights: there is no file {location!r}")
    if not any(map(found.resolve().is_relative_to, folders)):
        raise ValueError(
            f"{path}: its external weights {location!r} lead to {found.resolve()}, outside the "
            "model's folder; copy them there"
        )
    return found


def _external(message: Any) -> Iterator[onnx.TensorProto]:
    for field, value in message.ListFields():
        if field.message_type:
            for item in [value] if hasattr(value, "ListFields") else value:
                if isinstance(item, _HOLDERS):
                    yield from _external(item)
                elif isinstance(item, onnx.TensorProto) and uses_external_data(item):
                    yield item
