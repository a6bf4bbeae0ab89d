"""Reads a network's inputs from .npy files and from images. Nothing is ever unpickled."""

from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.inputs.images import read_image
from yodann.network.graph import Input
from yodann.network.runtime.batches import check_inputs

_MAX_JOINED = 2**31  # values of several files, which are held in memory; a single one is mapped


def read_array(path: Path) -> NDArray[Any]:
    """A .npy file, mapped into memory."""
    if not is_array(path):
        raise ValueError(f"{path} is not a .npy file")
    try:
        array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError) as error:
        if "Python objects" in str(error):
            raise ValueError(f"{path} holds pickled objects, which are never loaded") from None
        raise ValueError(f"{path} is cut short or damaged: {error}") from None
    return array


def is_array(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX


def read_inputs(
    paths: Sequence[Path], model: Input, mean: Sequence[float] | None, std: Sequence[float] | None
) -> tuple[NDArray[Any], list[int], list[str]]:
    """All the files as one array, each file's number of inputs, and notes on any images."""
    arrays: list[NDArray[Any]] = []
    notes: list[str] = []
    values = 0
    for path in paths:
        if not is_array(path):
            data, lines = read_image(path, model, mean, std)
            notes += lines
        elif mean or std:
            raise ValueError(
                f"{path} is an array, which is used as it is; --mean and --std are for images"
            )
        else:
            data = read_array(path)
        values += data.size
        if len(paths) > 1 and values > _MAX_JOINED:
            raise ValueError(
                f"with {path} the files hold {values:,} values; the limit for several files is "
                f"{_MAX_JOINED:,}, so give fewer, or one .npy file"
            )
        array, _ = check_inputs(data, model, str(path))
        if len(paths) == 1:
            return data, [len(array)], notes
        if arrays and array.shape[1:] != arrays[0].shape[1:]:
            raise ValueError(
                f"{path} gives shape {array.shape[1:]}, and {paths[0]} {arrays[0].shape[1:]}"
            )
        arrays.append(array.astype(model.dtype))
    return np.concatenate(arrays), list(map(len, arrays)), list(dict.fromkeys(notes))
