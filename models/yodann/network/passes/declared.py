"""Which of a graph's values come from its quantisers, and what those declare of them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph.lattice import common_steps
from yodann.network.graph.nodes import attributes, is_standard
from yodann.network.graph.quantisers import integer_range, is_qonnx, trunc_shift
from yodann.network.runtime.host import Values
from yodann.q29 import MAX_CODE

Array = NDArray[Any]

# Operators whose outputs hold only values of their first input, and zeros.
_MOVING = (
    "Cast DepthToSpace Dropout Expand Flatten Gather GlobalMaxPool Identity MaxPool ReduceMax "
    "ReduceMin Relu Reshape Slice SpaceToDepth Split Squeeze Tile Transpose Unsqueeze"
).split()
_RESIZING = ("Resize", "Upsample")
_AVERAGING = ("AveragePool", "GlobalAveragePool", "ReduceMean", "ReduceSum")
_JOINING = ("Abs", "Add", "Clip", "Concat", "Max", "Min", "Neg", "Pad", "Sub", "Sum")
_ARITHMETIC = ("Mul", "Div", *_JOINING)

_NAMED_BITS = {"BINARY": 1, "BIPOLAR": 1, "TERNARY": 2}
_INTEGER_BITS = {f"{sign}int{bits}": bits for sign in ("", "u") for bits in (2, 4, 8, 16)}


@dataclass(frozen=True)
class Declared:
    """A value holds whole multiples of `step`, from −`reach` − 1 to `reach` times it."""

    bits: int
    by_qonnx: bool
    step: float = 0.0  # 0 if each channel has its own
    reach: float = math.inf  # infinite if not even a channel is known to have a step

    def fits_a_word(self, channels_apart: bool) -> bool:
        """`channels_apart` if no sum takes in more than one channel."""
        return self.reach <= MAX_CODE and (self.step > 0 or channels_apart)

    def times(self, factor: Array) -> "Declared":
        sizes = np.unique(np.abs(factor))
        step = self.step * float(sizes[0]) if len(sizes) == 1 else 0.0
        return replace(self, step=step, reach=self.reach + bool((factor < 0).any()))


def annotated(graph: onnx.GraphProto) -> dict[str, Declared]:
    """The weights that FINN stores as integers, with a note of their type for a quantiser."""
    stored, found = {tensor.name for tensor in graph.initializer}, {}
    for note in graph.quantization_annotation:
        kinds = [e.value for e in note.quant_parameter_tensor_names if e.key == "finn_datatype"]
        for kind in kinds * (note.tensor_name in stored):
            integer = re.fullmatch(r"U?INT([1-9]\d?)", kind)
            if bits := int(integer[1]) if integer else _NAMED_BITS.get(kind):
                found[note.tensor_name] = Declared(bits, True)
    return found


def declarations(
    nodes: Iterable[onnx.NodeProto],
    constants: Values,
    varying: set[str],
    known: dict[str, Declared],
) -> dict[str, Declared]:
    """By the values' names. The nodes are in order, and include those that make constants."""
    found = dict(known)
    for node in nodes:
        given = [constants.get(name) for name in node.input]
        with np.errstate(all="ignore"):
            if is_qonnx(node):
                declared = _of_qonnx(node, given)
            elif not is_standard(node):
                continue
            elif node.op_type == "DequantizeLinear":
                declared = _of_dequantiser(given)
            else:
                inputs = [found.get(name) for name in node.input]
                declared = _passed_on(node, inputs, given)
                if not declared and node.op_type in _ARITHMETIC and varying.isdisjoint(node.input):
                    declared = _width_only(next(filter(None, inputs), None))
        if declared:
            found |= dict.fromkeys(node.output, declared)
    return found


def _of_qonnx(node: onnx.NodeProto, given: list[Any]) -> Declared | None:
    options, (scale, *others) = attributes(node), given[1:]
    if any(value is None or not value.size for value in given[1:]):  # they depend on the input
        width = others[-1] if others else None
        return Declared(1 if width is None else _width(width), True)
    if node.op_type == "MultiThreshold":
        count = np.array(scale.shape[-1:] or 1).max()
        scale, bias = np.array(options.get("out_scale", 1.0)), options.get("out_bias", 0.0)
        return _multiples(int(count).bit_length(), True, 0, count, -bias / scale, scale)
    if node.op_type == "BipolarQuant":
        return _multiples(1, True, -1, 1, np.array(0), scale)
    zero, bits = others[0], others[-1]
    if len(others) == 3:  # the first Trunc, which has no sign and no clamp
        return _multiples(_width(bits), True, 0, 2.0 ** _width(bits) - 1, -np.abs(zero), scale)
    if len(others) == 4:
        zero, scale = zero / trunc_shift(scale, others[2]), others[2]
    low, high = integer_range(options, np.array(_width(bits)))
    return _multiples(_width(bits), True, low, max(high, 1), zero, scale)


def _width(bits: Array) -> int:
    """A width that is no width is refused when its node runs."""
    return int(np.clip(np.nan_to_num(bits.max(initial=1)), 1, 64))


def _of_dequantiser(given: list[Any]) -> Declared | None:
    """With no zero point, only a constant shows its type; an activation is taken for bytes."""
    whole, scale, zero = [*given, None][:3]
    kind = next((value.dtype.name for value in (zero, whole) if value is not None), "uint8")
    if not (bits := _INTEGER_BITS.get(kind)):
        return None
    if scale is None:
        return Declared(bits, False)
    low, high = integer_range({"signed": kind.startswith("int")}, np.array(bits))
    return _multiples(bits, False, low, high, np.array(0) if zero is None else zero, scale)


def _multiples(
    bits: int, by_qonnx: bool, low: Any, high: Any, zero: Array, scale: Array
) -> Declared:
    """Of (low to high, less `zero`) · `scale`. A zero point may be a fraction."""
    zeros = zero.astype(float)
    if not (unit := _common_step([1.0, *np.unique(zeros % 1)])):
        return Declared(bits, by_qonnx)
    reach = max((high - zeros.min()) / unit, (zeros.max() - low) / unit - 1)
    return Declared(bits, by_qonnx, unit, float(reach)).times(scale)


def _common_step(values: list[float]) -> float:
    row = np.array([values], float)
    return float(common_steps(row, MAX_CODE)[0]) if np.isfinite(row).all() else 0.0


def _passed_on(
    node: onnx.NodeProto, inputs: list[Declared | None], given: list[Any]
) -> Declared | None:
    if not any(inputs):
        return None
    op, first, options = node.op_type, inputs[0], attributes(node)
    if op in _MOVING or (op in _RESIZING and options.get("mode", b"nearest") == b"nearest"):
        return first
    if op in (*_AVERAGING, *_RESIZING):
        return _width_only(first)
    if op in ("Mul", "Div") and len(inputs) == 2:
        if first and given[1] is not None:
            return first.times(given[1] if op == "Mul" else 1 / given[1])
        if op == "Mul" and inputs[1] and given[0] is not None:
            return inputs[1].times(given[0])
    if op not in _JOINING:
        return None
    places = [i for i, name in enumerate(node.input) if name and (op != "Pad" or i in (0, 2))]
    parts = [part for i in places if (part := inputs[i])]
    constants = [given[i] for i in places if not inputs[i]]
    if not parts or any(value is None for value in constants):
        return None
    constants += [np.array(options[name]) for name in ("value", "min", "max") if name in options]
    return _joined(parts, [float(v) for value in constants for v in np.unique(value) if v])


def _width_only(source: Declared | None) -> Declared | None:
    return source and Declared(source.bits, source.by_qonnx)


def _joined(parts: list[Declared], constants: list[float]) -> Declared:
    """What holds for any sum or difference of them, and so for each."""
    bits, by_qonnx = max(part.bits for part in parts), all(part.by_qonnx for part in parts)
    if len(parts) == 1 and not constants:
        return replace(parts[0], reach=parts[0].reach + 1)
    steps = [part.step for part in parts]
    if not (all(steps) and (step := _common_step([*steps, *constants]))):
        return Declared(bits, by_qonnx)
    peak = sum((part.reach + 1) * part.step for part in parts) + max(map(abs, [0, *constants]))
    return Declared(bits, by_qonnx, step, peak / step)
