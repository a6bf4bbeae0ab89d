"""Checks a network's inputs, and cuts them into the batches that its graph takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph import Input
from yodann.q29 import as_numbers


def check_inputs(data: Any, model: Input | None, name: str) -> tuple[NDArray[Any], bool]:
    """The inputs with a batch axis, and whether they came with one."""
    array = as_numbers(data, name)
    shape, batched = array.shape, True
    if model and model.shape:
        if array.ndim == len(model.shape) - 1:
            array, batched = array[None], False
        sizes = zip(model.shape[1:], array.shape[1:], strict=False)
        if array.ndim != len(model.shape) or any(want not in (None, have) for want, have in sizes):
            raise ValueError(f"{name} has shape {shape}; the model takes {model}")
    if not array.size or not array.ndim:
        raise ValueError(f"{name} has shape {shape}, so it holds no input")
    dtype = model.dtype if model else np.dtype(np.float32)
    for index, image in enumerate(array):
        with np.errstate(over="ignore", invalid="ignore"):
            cast = np.asarray(image).astype(dtype)
        if not (np.isfinite(image).all() and np.isfinite(cast).all()):
            fault = "NaN" if np.isnan(image).any() else f"infinity, or too much for {dtype}"
            raise ValueError(f"{name} holds {fault}, in input {index}")
        if dtype.kind in "iu" and not np.array_equal(cast, image):
            raise ValueError(f"{name} has values that are not {dtype}, which the model takes")
    return array, batched


def cut_batches(
    array: NDArray[Any], model: Input, size: int
) -> Iterator[tuple[list[NDArray[Any]], int]]:
    """Groups of about `size` inputs, each as batches for the graph, and how many inputs it has.

    A graph with a fixed batch size gets its last batch filled up with copies.
    """
    each = model.batch or size
    size = max(each, size // each * each)
    for start in range(0, len(array), size):
        group = np.array(array[start : start + size], model.dtype, order="C")
        count = len(group)
        if model.batch:
            group = np.concatenate([group, group[-1:].repeat(-count % each, axis=0)])
        yield [group[i : i + each] for i in range(0, len(group), each)], count


def join_outputs(
    outputs: list[NDArray[Any]], batches: list[NDArray[Any]], count: int
) -> NDArray[Any]:
    """One output of the graph, with a row for each of `count` inputs."""
    rows = []
    for output, batch in zip(outputs, batches, strict=True):
        if output.shape[:1] == (len(batch),):
            rows.append(output)
        elif len(batch) == 1:  # the graph squeezed its batch axis away
            rows.append(output[None])
        else:
            raise ValueError(
                f"for {len(batch)} inputs the model gives shape {output.shape}; "
                "its first axis must be the batch"
            )
    return np.concatenate(rows)[:count]
