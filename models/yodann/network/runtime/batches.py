"""Checks a network's inputs, and cuts them into the batches that its graph takes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph import Input
from yodann.network.graph.layout import Layout
from yodann.q29 import as_numbers
from yodann.system.blocks import ceil_div

_MAX_INPUTS = 2**24
_MAX_INPUT_VALUES = 2**27  # a colour image of 8K has three quarters of this
_MAX_BATCH_VALUES = 2**31
_MAX_VALUES = 2**34


def check_size(shape: tuple[int, ...], name: str, most: int = _MAX_VALUES) -> None:
    """Refuses inputs of this shape, whose first axis is the batch, if they are too much."""
    for what, count, limit in (
        ("values in one input", math.prod(shape[1:]), _MAX_INPUT_VALUES),
        ("inputs", shape[0], _MAX_INPUTS),
        ("values", math.prod(shape), most),
    ):
        if count > limit:
            raise ValueError(
                f"{name} has shape {shape}, so {count:,} {what}; the limit is {limit:,}"
            )


def check_batch(shape: tuple[int, ...]) -> None:
    """The same for inputs that are held in memory together."""
    check_size(shape, "a batch", _MAX_BATCH_VALUES)


def check_inputs(data: Any, model: Input | None, name: str) -> tuple[NDArray[Any], bool]:
    """The inputs with a batch axis, and whether they came with one."""
    _require_one_input(data, model, name)
    if model and model.dtype == bool and np.asarray(data).dtype == bool:
        data = np.asarray(data).view(np.uint8)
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
    check_size(array.shape, name)
    dtype = model.dtype if model else np.dtype(np.float32)
    for index, image in enumerate(array):
        with np.errstate(over="ignore", invalid="ignore"):
            cast = np.asarray(image).astype(dtype)
        if not (np.isfinite(image).all() and np.isfinite(cast).all()):
            fault = "NaN" if np.isnan(image).any() else f"infinity, or too much for {dtype}"
            raise ValueError(f"{name} holds {fault}, in input {index}")
        if dtype.kind in "biu" and not np.array_equal(cast, image):
            raise ValueError(f"{name} has values that are not {dtype}, which the model takes")
    return array, batched


def _require_one_input(data: Any, model: Input | None, name: str) -> None:
    """A list of arrays is a batch if each is one input. Otherwise they are meant as several."""
    is_several = isinstance(data, tuple | list) and len(data) > 1
    if not (is_several and all(hasattr(x, "shape") for x in data)):
        return
    shapes = list(dict.fromkeys(tuple(x.shape) for x in data))
    if len(shapes) > 1 or (model and model.shape and len(shapes[0]) >= len(model.shape)):
        raise ValueError(
            f"{name} is a {type(data).__name__} of {len(data)} arrays, with shape "
            f"{' and '.join(map(str, shapes[:3]))}; a model must have one input, so give one array "
            "whose first axis is the batch"
        )


def check_cut(layout: Layout, count: int, model: Input, size: int) -> None:
    """Refuses batches that would change the answer."""
    if not layout.obstacle:
        return
    if not model.batch and count > size:
        raise ValueError(
            f"{layout.obstacle}, so {count} inputs cannot run in batches of {size}; "
            f"raise the batch size to {count}"
        )
    if not model.batch:
        return
    joinable = None not in layout.places
    fits = (count % model.batch == 0) if joinable else (count == model.batch)
    if not fits:
        wanted = f"a multiple of {model.batch}" if joinable else model.batch
        raise ValueError(
            f"{layout.obstacle}, and it fixes its batch; give it {wanted} inputs, not {count}"
        )


def cut_batches(
    array: NDArray[Any], model: Input, size: int
) -> Iterator[tuple[list[NDArray[Any]], int]]:
    """Groups of about `size` inputs, each as batches for the graph, and how many inputs it has.

    A graph with a fixed batch size gets its last batch filled up with copies.
    """
    each = model.batch or size
    size = max(each, size // each * each)
    filled_up = ceil_div(len(array), each) * each if model.batch else len(array)
    check_batch((min(size, filled_up), *array.shape[1:]))
    for start in range(0, len(array), size):
        group = np.array(array[start : start + size], model.dtype, order="C")
        count = len(group)
        if model.batch:
            group = np.concatenate([group, group[-1:].repeat(-count % each, axis=0)])
        yield [group[i : i + each] for i in range(0, len(group), each)], count
