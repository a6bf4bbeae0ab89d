"""Padding, and other options with a value for rows and one for columns, in Torch's spellings."""

import operator
from typing import Any

import numpy as np

Padding = tuple[tuple[int, int], tuple[int, int]]  # (top, bottom), (left, right)


def as_pair(value: Any, name: str, least: int) -> tuple[int, int]:
    """Two integers of at least `least`, from two or from one."""
    try:
        first, second = value if np.ndim(value) else (value, value)
        pair = operator.index(first), operator.index(second)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {value!r}; it must be an integer or a pair of them") from None
    if min(pair) < least:
        raise ValueError(f"{name} is {value!r}; it must be at least {least}")
    return pair


def resolve_padding(padding: Any, extent: tuple[int, int]) -> Padding:
    """Padding by side, from any of Torch's spellings. `extent` is what the kernel spans."""
    if isinstance(padding, str):
        if padding not in ("same", "valid"):
            raise ValueError(f"padding is {padding!r}; the names are 'same' and 'valid'")
        rows, columns = (size - 1 if padding == "same" else 0 for size in extent)
        return (rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2)
    axes = padding if isinstance(padding, tuple | list) or np.ndim(padding) else (padding, padding)
    if len(axes) != 2:
        raise ValueError(
            f"padding is {padding!r}; it must be an integer, (rows, columns), "
            "((top, bottom), (left, right)), 'same' or 'valid'"
        )
    return as_pair(axes[0], "padding", 0), as_pair(axes[1], "padding", 0)
