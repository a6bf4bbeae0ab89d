"""Which of a graph's values come from its quantisers, and what those declare of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph
from yodann.network.graph.declaration import Declared
from yodann.network.graph.lattice import common_steps
from yodann.network.graph.nodes import attributes, is_standard
from yodann.network.graph.quantisers import integer_range, is_qonnx, trunc_shift
from yodann.network.passes.constants import varying_values
from yodann.network.passes.element_types import element_types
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

_INTEGER_BITS = {f"{sign}INT{bits}": bits for sign in ("", "U") for bits in (2, 4, 8, 16, 32)}
# A small float is a multiple of its least value: the bits of that multiple, and that value.
_SMALL_FLOATS = {
    "FLOAT4E2M1": (5, 2.0**-1),
    "FLOAT8E4M3FN": (19, 2.0**-9),
    "FLOAT8E4M3FNUZ": (19, 2.0**-10),
    "FLOAT8E5M2": (33, 2.0**-16),
    "FLOAT8E5M2FNUZ": (34, 2.0**-17),
}
_CHANNEL_AXES = (1, -3)


def declare_quantisers(graph: Graph) -> Graph:
    """The graph still has the nodes that make its constants, and has evaluated them."""
    found, constants, varying = dict(graph.declared), graph.constants, varying_values(graph)
    types = element_types(graph)
    for node in graph.host_nodes:
        given = [constants.get(name) for name in node.input]
        with np.errstate(all="ignore"):
            if is_qonnx(node):
                declared = _of_qonnx(node, given)
            elif not is_standard(node):
                continue
            elif node.op_type == "DequantizeLinear":
                declared = _of_dequantiser(node, types.get(node.input[0], 0), given[1:])
            else:
                inputs = [found.get(name) for name in node.input]
                declared = _passed_on(node, inputs, given)
                if not declared and node.op_type in _ARITHMETIC and varying.isdisjoint(node.input):
                    declared = _width_only(next(filter(None, inputs), None))
        if declared:
            found |= dict.fromkeys(node.output, declared)
    return replace(graph, declared=found)


def _of_qonnx(node: onnx.NodeProto, given: list[Any]) -> Declared | None:
    options = attributes(node)
    scale, *others = given[1:]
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


def _of_dequantiser(node: onnx.NodeProto, element_type: int, given: list[Any]) -> Declared:
    """An input of unknown type is taken for the widest."""
    scale, zero = [*given, None][:2]
    options, kind = attributes(node), onnx.TensorProto.DataType.Name(element_type)
    bits, least = _SMALL_FLOATS.get(kind, (_INTEGER_BITS.get(kind, 32), 1.0))
    if scale is None or (zero is None and any(node.input[2:])):  # they depend on the input
        return Declared(bits, False)
    by_channel = options.get("axis", 1) in _CHANNEL_AXES and not options.get("block_size")
    if len(np.unique(scale)) > 1 and not by_channel:
        return Declared(bits, False)
    low, high = integer_range({"signed": not kind.startswith("U")}, np.array(bits))
    zero = np.array(0) if zero is None else zero
    return _multiples(bits, False, low, high, zero, scale.astype(float) * least)


def _multiples(
    bits: int, by_qonnx: bool, low: Any, high: Any, zero: Array, scale: Array
) -> Declared:
    """Declares (n − `zero`) · `scale`, for whole n from `low` to `high`, and any real `zero`."""
    zeros = zero.astype(float)
    unit = _common_step([1.0, *np.unique(zeros % 1)])
    if not unit:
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
    return Declared(source.bits, source.by_qonnx) if source else None


def _joined(parts: list[Declared], constants: list[float]) -> Declared:
    """What holds for any sum or difference of them, and so for each."""
    bits, by_qonnx = max(part.bits for part in parts), all(part.by_qonnx for part in parts)
    if len(parts) == 1 and not constants:
        return replace(parts[0], reach=parts[0].reach + 1)
    steps = [part.step for part in parts]
    step = _common_step([*steps, *constants]) if all(steps) else 0.0
    if not step:
        return Declared(bits, by_qonnx)
    peak = sum((part.reach + 1) * part.step for part in parts) + max(map(abs, [0, *constants]))
    return Declared(bits, by_qonnx, step, peak / step)
