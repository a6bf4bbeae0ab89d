"""Q2.9, the number format of pixels, scales, biases and results: value = code / 512."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

WORD_BITS = 12
FRACTION_BITS = 9
ONE = 1 << FRACTION_BITS
MIN_CODE = -(1 << (WORD_BITS - 1))
MAX_CODE = (1 << (WORD_BITS - 1)) - 1

# Q7.9, the format that a sum is saturated to before it is scaled.
ACC_BITS = 17
MIN_ACC = -(1 << (ACC_BITS - 1))
MAX_ACC = (1 << (ACC_BITS - 1)) - 1

Codes = NDArray[np.signedinteger[Any]]


def to_q29(values: ArrayLike) -> Codes:
    """The nearest codes, ties to even. Values outside [-4, 4) saturate."""
    array = as_numbers(values, "values").astype(np.float64)
    if np.isnan(array).any():
        raise ValueError("values holds NaN, which has no Q2.9 code")
    return np.asarray(np.rint(np.clip(array, MIN_CODE / ONE, MAX_CODE / ONE) * ONE), np.int64)


def from_q29(codes: ArrayLike) -> NDArray[np.float64]:
    """The values that codes stand for."""
    return as_codes(codes, "codes") / np.float64(ONE)


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """A NumPy array of real numbers, from an array, a Torch tensor or nested lists."""
    if hasattr(data, "detach"):
        data = data.detach().cpu()
        if data.is_floating_point() and data.element_size() < 4:
            data = data.float()  # NumPy has no bfloat16
    array = np.asarray(data)
    if array.dtype == object and not isinstance(data, np.ndarray | list | tuple):
        raise ValueError(f"{name} is a {type(data).__name__}; it must be an array or a tensor")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} has type {array.dtype}; it must hold integers or floats")
    return array


def as_codes(data: ArrayLike, name: str) -> Codes:
    """`data` as 16-bit integers, if every element is a Q2.9 code."""
    array = as_numbers(data, name)
    if array.dtype.kind == "f":
        fractions = array[array != np.rint(array)]
        if fractions.size:
            raise ValueError(
                f"{name} holds {fractions[0]}; it must hold integer Q2.9 codes (see yodann.to_q29)"
            )
    for extreme in (array.min(initial=0), array.max(initial=0)):
        if not MIN_CODE <= extreme <= MAX_CODE:
            raise ValueError(f"{name} holds {extreme}; a Q2.9 code is {MIN_CODE} to {MAX_CODE}")
    return array.astype(np.int16, copy=False)


def as_signs(data: ArrayLike, name: str) -> Codes:
    """`data` as 8-bit integers, if every element is +1 or -1."""
    array = as_numbers(data, name)
    wrong = np.abs(array) != 1
    if wrong.any():
        raise ValueError(f"{name} holds {array[wrong][0]}; a weight is +1 or -1")
    return array.astype(np.int8, copy=False)


def per_channel(data: ArrayLike | None, name: str, channels: int, default: int) -> Codes:
    """One code for each output channel. `data` may also be one code for all, or None."""
    if isinstance(data, float) and abs(data) in (1, 2, 3, 4):  # a value, not a code
        raise ValueError(
            f"{name} is {data}; it must be an integer Q2.9 code, such as yodann.to_q29({data})"
        )
    codes = as_codes(default if data is None else data, name)
    if codes.ndim == 0:
        return np.full(channels, codes)
    if codes.shape != (channels,):
        raise ValueError(
            f"{name} has shape {codes.shape}; it needs one code for each of {channels} "
            "output channels"
        )
    return codes
