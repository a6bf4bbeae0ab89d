"""The model's nodes that treat each value on its own, as chains."""

from functools import partial
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.engine.descriptor import Rounding
from yodann.network.building.chains import Affine, Chain, Clip, Constant, Quantise
from yodann.network.graph.lattice import Floats
from yodann.network.graph.nodes import attributes, is_standard
from yodann.network.graph.quantisers import (
    evaluate,
    integer_range,
    is_qonnx,
    threshold_axis,
    trunc_shift,
)
from yodann.q29 import MAX_CODE, MIN_CODE

Operands = list[Any]  # a node's inputs, with None for the one that varies and for any left out

_ROUNDINGS = {
    b"ROUND": Rounding.NEAREST_EVEN,
    b"HALF_EVEN": Rounding.NEAREST_EVEN,
    b"FLOOR": Rounding.DOWN,
    b"DOWN": Rounding.TOWARD_ZERO,
    b"ROUND_TO_ZERO": Rounding.TOWARD_ZERO,
}
_PARTLY = ("BatchNormalization", "Cast", "DequantizeLinear", "QuantizeLinear", "Resize")
_FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE)


class HostOnlyError(Exception):
    """Says why the engine cannot take a node."""


def chain_of(
    node: onnx.NodeProto, given: Operands, shape: tuple[int, ...], element_type: int
) -> Chain:
    """`shape` is that of the input that varies, and `element_type` ONNX's for the output."""
    op, options = node.op_type, attributes(node)
    is_first = given[0] is None
    if op in ("Add", "Sub", "Mul", "Div", "Max", "Min") and len(given) == 2:
        constant = given[1] if is_first else given[0]
        return (_arithmetic(op, constant.astype(float), is_first),)
    if not is_first:
        raise HostOnlyError("its first operand is a constant")
    if is_qonnx(node):
        return _of_qonnx(node, given[1:], shape)
    given = [*given, None, None]
    match op if is_standard(node) else None:
        case "Relu":
            return (Clip(0.0),)
        case "Neg":
            return (Affine(-1.0),)
        case "Sign":
            return (Quantise(lambda x, *_: np.sign(x), -1, 1, is_sign=True),)
        case "Cast" if options["to"] in _FLOATS:
            return ()
        case "Clip":
            low = options.get("min", -np.inf) if given[1] is None else given[1]
            high = options.get("max", np.inf) if given[2] is None else given[2]
            return (Clip(np.float64(low), np.float64(high)),)
        case "BatchNormalization" if not options.get("training_mode"):
            scale, bias, mean, variance = (_along(value, 1, len(shape)) for value in given[1:5])
            gain = scale / np.sqrt(variance + options.get("epsilon", 1e-5))
            return Affine(offset=-mean), Affine(gain, bias)
        case "QuantizeLinear" | "DequantizeLinear" if not options.get("block_size"):
            zero = np.zeros(()) if given[2] is None else given[2]
            scale, zero = (_along(v, options.get("axis", 1), len(shape)) for v in (given[1], zero))
            if op == "DequantizeLinear":
                return Affine(offset=-zero), Affine(scale)
            return _of_onnx_quantiser(scale, zero, element_type)
    raise HostOnlyError(f"the engine has no {op}" + (" of this kind" if op in _PARTLY else ""))


def _arithmetic(op: str, value: Floats, is_first: bool) -> Affine | Clip:
    if op == "Div" and not is_first:
        raise HostOnlyError("it divides by a value that depends on the input")
    if op in ("Max", "Min") and value.min() != value.max():
        raise HostOnlyError("its limit differs between values, and the engine has one for all")
    links: dict[str, Affine | Clip] = {
        "Add": Affine(offset=value),
        "Sub": Affine(offset=-value) if is_first else Affine(-1.0, value),
        "Mul": Affine(value),
        "Div": Affine(1 / value),
        "Max": Clip(low=value),
        "Min": Clip(high=value),
    }
    return links[op]


def _along(value: NDArray[Any], axis: int, rank: int) -> Floats:
    """Constants that begin at that axis, in a shape that broadcasts."""
    if value.size == 1:
        return value.astype(float).reshape(())
    later_axes = [1] * (rank - (axis % rank) - value.ndim)
    return value.astype(float).reshape(*value.shape, *later_axes)


def _of_onnx_quantiser(scale: Floats, zero: Floats, element_type: int) -> Chain:
    kind = onnx.TensorProto.DataType.Name(element_type)
    bits = kind.removeprefix("U").removeprefix("INT")
    if not bits.isdecimal():
        raise HostOnlyError(f"it quantises to {kind}, whose steps are not equal")
    low, high = integer_range({"signed": not kind.startswith("U")}, np.array(int(bits)))
    least, most = int(low - zero.max()), int(high - zero.min())

    def function(x: Floats, scale: Constant, _: Constant) -> Any:
        return np.clip(np.rint(x / scale), least, most)

    quantiser = Quantise(function, least, most, scale, rounding=Rounding.NEAREST_EVEN)
    return *_narrow(quantiser), Affine(offset=zero), Clip(low, high)


def _narrow(quantiser: Quantise) -> Chain:
    """The quantiser as a chain. If it has over twelve bits, that chain only scales and clips.

    Its results are then rounded like any real values, and not to its own steps.
    """
    if (np.asarray(quantiser.scale) <= 0).any():
        raise HostOnlyError("its scale is not positive")
    if quantiser.low >= MIN_CODE and quantiser.high <= MAX_CODE:
        return (quantiser,)
    clip = Clip(float(quantiser.low), float(quantiser.high), for_quantiser=True)
    return Affine(1 / quantiser.scale, quantiser.zero), clip


def _bipolar(x: Floats, scale: Constant, zero: Constant) -> Any:
    return np.where(x / scale + zero >= 0, 1, -1)


def _of_qonnx(node: onnx.NodeProto, given: Operands, shape: tuple[int, ...]) -> Chain:
    options = attributes(node)
    if node.op_type == "MultiThreshold":
        return _of_thresholds(given[0], options, shape)
    if node.op_type == "BipolarQuant":
        return Quantise(_bipolar, -1, 1, is_sign=True), Affine(given[0].astype(float))
    scale, zero, *others = (value.astype(float) for value in given)
    if any(value.min() != value.max() for value in others):
        raise HostOnlyError("its channels have different widths")
    others = [np.array(value.flat[0]) for value in others]
    low, high = map(int, integer_range(options, others[-1]))
    if node.op_type == "Trunc":
        return _of_trunc(node, scale, zero, others, (low, high))

    def function(x: Floats, scale: Constant, zero: Constant) -> Any:
        return evaluate(node, [x / scale + zero, *np.array([1, 0], x.dtype), *others])

    quantiser = Quantise(function, low, high, scale, zero, _rounding(options, b"ROUND"))
    if options.get("signed", 1) and others[0] == 1:
        quantiser = Quantise(_bipolar, -1, 1, scale, zero, is_sign=True)
    return *_narrow(quantiser), Affine(offset=-zero), Affine(scale)


def _of_trunc(
    node: onnx.NodeProto, scale: Floats, zero: Floats, others: Operands, limits: tuple[int, int]
) -> Chain:
    """The first version has no clamp, so its limits are only what twelve bits hold."""
    is_first = len(others) == 2
    if is_first:
        shift, limits = 2.0 ** (others[0] - others[1]), (MIN_CODE, MAX_CODE)
    else:
        shift = np.unique(trunc_shift(scale, others[1]))
    if limits[0] < MIN_CODE or limits[1] > MAX_CODE or shift.size > 1:
        raise HostOnlyError("it gives over twelve bits, or shifts its channels differently")
    factor = shift.item()

    def function(x: Floats, step: Constant, middle: Constant) -> Any:
        scale, zero = step / factor, middle * factor
        y = evaluate(node, [x, scale, zero, *(value.astype(x.dtype) for value in others)])
        return np.rint((y / scale + zero) if is_first else (y / others[1] + middle))

    rounding = _rounding(attributes(node), b"FLOOR")
    quantiser = Quantise(function, *limits, scale * factor, zero / factor, rounding)
    if is_first:
        return *_narrow(quantiser), Affine(offset=-zero), Affine(scale)
    return *_narrow(quantiser), Affine(offset=-zero / factor), Affine(others[1])


def _rounding(options: dict[str, Any], default: bytes) -> Rounding | None:
    return _ROUNDINGS.get(bytes(options.get("rounding_mode", default)).upper())


def _of_thresholds(thresholds: Floats, options: dict[str, Any], shape: tuple[int, ...]) -> Chain:
    """In place of a zero point, each channel has the number of its row of thresholds."""
    axis, count = threshold_axis(options, shape, thresholds), thresholds.shape[1]
    rows = _along(np.arange(len(thresholds)), axis, len(shape))
    scale, bias = options.get("out_scale", 1.0), options.get("out_bias", 0.0)
    if count > MAX_CODE:
        raise HostOnlyError(f"it has {count:,} thresholds; twelve bits count {MAX_CODE:,}")
    reached = partial(_reached, thresholds)
    if count == 1 and scale == -2 * bias:
        sign = Quantise(lambda *given: 2 * reached(*given) - 1, -1, 1, zero=rows, is_sign=True)
        return sign, Affine(scale / 2)
    return Quantise(reached, 0, count, zero=rows, is_sign=count == 1), Affine(scale, bias)


def _reached(thresholds: Floats, x: Floats, _: Constant, rows: Constant) -> Any:
    return sum(x >= column[rows.astype(int)] for column in thresholds.T)
