"""QONNX's operators, in NumPy: the old opsets of its files cannot express their rounding."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph.nodes import attributes, node_name, subgraphs

Array = NDArray[Any]
Options = dict[str, Any]

_MAX_BITS = 64

_ROUNDINGS: dict[str, Callable[[Array], Any]] = {
    "ROUND": np.rint,
    "HALF_EVEN": np.rint,
    "CEIL": np.ceil,
    "FLOOR": np.floor,
    "DOWN": np.trunc,
    "ROUND_TO_ZERO": np.trunc,  # Brevitas writes this one and the next
    "DPU": lambda x: np.where(x < 0, np.floor(x + 0.5), np.rint(x)),
    "UP": lambda x: np.copysign(np.ceil(np.abs(x)), x),
    "HALF_UP": lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x),
    "HALF_DOWN": lambda x: np.copysign(np.ceil(np.abs(x) - 0.5), x),
}


def is_qonnx(node: onnx.NodeProto) -> bool:
    return node.domain == "onnx.brevitas" or node.domain.split(".")[0] in ("qonnx", "finn")


def check_operators(nodes: Iterable[onnx.NodeProto], inside: str = "") -> None:
    """Refuses the QONNX nodes that cannot run."""
    for node in nodes:
        for body in subgraphs(node):
            check_operators(body.node, node.op_type)
        if not is_qonnx(node):
            continue
        what = f"node {node_name(node)!r} is {node.domain}.{node.op_type}"
        counts = [count for name, count in _OPERATORS if name == node.op_type]
        if not counts:
            known = ", ".join(dict.fromkeys(name for name, _ in _OPERATORS))
            raise ValueError(f"{what}, which is not supported; of QONNX's operators, {known} are")
        if inside:
            raise ValueError(f"{what}, which is not supported inside {inside}")
        if len(node.input) not in counts or not all(node.input) or len(node.output) != 1:
            wanted = " or ".join(map(str, counts))
            raise ValueError(f"{what}, which takes {wanted} inputs and gives one output")


def evaluate(node: onnx.NodeProto, inputs: list[Array]) -> Array:
    """The node's output, which has its first input's type if that is a float."""
    dtype = inputs[0].dtype if inputs[0].dtype.kind == "f" else np.float32
    try:
        with np.errstate(all="ignore"):
            return np.asarray(
                _OPERATORS[node.op_type, len(inputs)](attributes(node), *inputs), dtype
            )
    except (ValueError, TypeError) as error:
        raise ValueError(f"node {node_name(node)!r} ({node.op_type}): {error}") from None


def integer_range(options: Options, bits: Array) -> tuple[Array, Array]:
    """The least and the greatest integer of that width."""
    count = 2.0 ** _checked(bits).astype(float)
    left_out = 1 if options.get("narrow", 0) else 0  # a narrow range lacks its furthest integer
    if options.get("signed", 1):
        return left_out - count / 2, count / 2 - 1
    return 0 * count, count - 1 - left_out


def _checked(bits: Array) -> Array:
    wrong = ~((bits >= 1) & (bits <= _MAX_BITS) & (bits == np.rint(bits)))
    if wrong.any():
        raise ValueError(f"its bit width is {bits[wrong][0]}; it must be whole, 1 to {_MAX_BITS}")
    return bits


def _round(options: Options, default: bytes, x: Array) -> Any:
    mode = bytes(options.get("rounding_mode", default)).decode(errors="replace")
    if mode.upper() not in _ROUNDINGS:
        raise ValueError(
            f"its rounding mode is {mode!r}; the known ones are {', '.join(_ROUNDINGS)}"
        )
    return _ROUNDINGS[mode.upper()](x)


def _clamp(options: Options, bits: Array, x: Array) -> Array:
    low, high = integer_range(options, bits)
    return np.asarray(np.clip(x, low.astype(x.dtype), high.astype(x.dtype)))


def _signs(x: Array) -> Array:
    return np.where(x >= 0, np.int8(1), np.int8(-1))


def _bipolar(options: Options, x: Array, scale: Array) -> Any:
    return _signs(x) * scale


def _quant(options: Options, x: Array, scale: Array, zero: Array, bits: Array) -> Any:
    scaled = x / scale + zero
    whole = _round(options, b"ROUND", _clamp(options, bits, scaled))
    if options.get("signed", 1):  # one signed bit is ±1
        whole = np.where(bits == 1, _signs(scaled), whole)
    return (whole - zero) * scale


def _first_trunc(
    options: Options, x: Array, scale: Array, zero: Array, bits: Array, out_bits: Array
) -> Any:
    """It drops the low bits, and keeps the scale."""
    shift = 2.0 ** (_checked(bits) - _checked(out_bits))
    return (_round(options, b"FLOOR", np.rint(x / scale + zero) / shift) - zero) * scale


def trunc_shift(scale: Array, out_scale: Array) -> Any:
    return 2 ** np.rint(np.log2(out_scale / scale))


def _second_trunc(
    options: Options,
    x: Array,
    scale: Array,
    zero: Array,
    bits: Array,
    out_scale: Array,
    out_bits: Array,
) -> Any:
    shift = trunc_shift(scale, out_scale)
    clamped = _clamp(options, out_bits, np.rint(x / scale + zero) / shift)
    return (_round(options, b"FLOOR", clamped) - zero / shift) * out_scale


def threshold_axis(options: Options, shape: tuple[int, ...], thresholds: Array) -> int:
    """The axis of a MultiThreshold's input that its rows of thresholds follow."""
    layout = bytes(options.get("data_layout", b""))
    axis = layout.find(b"C") if b"C" in layout else 1
    # With no layout, three axes are NWC; FINN's older files mean NCW.
    if not layout and len(shape) == 3 and shape[2] == len(thresholds):
        axis = 2
    return min(axis, len(shape) - 1)


def _multithreshold(options: Options, x: Array, thresholds: Array) -> Any:
    """Counts the thresholds of its channel that each value reaches."""
    axis = threshold_axis(options, x.shape, thresholds)
    if thresholds.ndim != 2 or not x.ndim or len(thresholds) not in (1, x.shape[axis]):
        raise ValueError(
            f"its thresholds have shape {thresholds.shape}; they need one row, or one for each "
            f"channel on axis {axis} of its input of shape {x.shape}"
        )
    counts = np.zeros(x.shape, np.promote_types(x.dtype, np.float32))
    for column in thresholds.T:
        counts += x >= column.reshape(-1, *[1] * (x.ndim - 1 - axis))
    return counts * options.get("out_scale", 1.0) + options.get("out_bias", 0.0)


# By name and number of inputs. Only that tells Trunc's versions apart: files often state no opset.
_OPERATORS: dict[tuple[str, int], Callable[..., Any]] = {
    ("Quant", 4): _quant,
    ("IntQuant", 4): _quant,
    ("BipolarQuant", 2): _bipolar,
    ("Trunc", 5): _first_trunc,
    ("Trunc", 6): _second_trunc,
    ("MultiThreshold", 2): _multithreshold,
}
