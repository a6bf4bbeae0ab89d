"""Runs a graph on a few batches, changes some inputs, and sees which values change."""

from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from yodann.network.graph import Graph
from yodann.network.graph.layout import (
    Layout,
    Place,
    as_rows,
    layout_by_shapes,
    layout_of_one,
)
from yodann.network.graph.nodes import attributes, is_random, node_name
from yodann.network.passes.batch_first import batch_first_ranks
from yodann.network.runtime.program import Program

# Operators whose output often stays the same when their input changes.
_HIDING = (
    "ArgMax ArgMin Binarizer BipolarQuant Cast Ceil Clip Equal Floor Greater GreaterOrEqual "
    "HardSigmoid Hardmax IntQuant Less LessOrEqual LinearClassifier Max Min MultiThreshold "
    "QuantizeLinear Quant Relu Round Shrink Sigmoid Sign SVMClassifier Tanh ThresholdedRelu TopK "
    "TreeEnsemble TreeEnsembleClassifier TreeEnsembleRegressor Trunc"
).split()
# Those that compare along an axis, and so can both mix and hide it.
_DEFAULT_AXES = {"ArgMax": 0, "ArgMin": 0, "Hardmax": -1, "Softmax": -1, "TopK": -1}
_SMALL = 2.0**-10  # inputs this small saturate no softmax


def layout_of_batch(graph: Graph, batch: NDArray[Any]) -> Layout:
    """From the shapes for one batch, where the graph takes no other size."""
    (outputs,) = Program(graph).run_float([batch])
    if len(batch) == 1:
        return layout_of_one(graph.outputs, outputs)
    places = [
        Place(y.shape.index(len(batch)), y.ndim) if y.shape.count(len(batch)) == 1 else None
        for y in outputs
    ]
    return Layout(graph.outputs, places)


def probe_layout(graph: Graph, like: NDArray[Any]) -> Layout:
    """`like` has inputs of the right shape. A ValueError says that the graph refused a batch."""
    program, names, model = Program(graph), graph.outputs, graph.input

    def run(batch: NDArray[Any]) -> list[NDArray[Any]]:
        return program.run_float([batch])[0]

    size = model.batch or 2
    samples = _samples(like, 2 * size).astype(model.dtype)
    base, even, odd = map(run, _variations(samples))
    again = run(samples[:size])
    more = base if model.batch else run(samples[[1, 0, 2]])

    shapes = ([y.shape for y in outputs] for outputs in (base, more))
    places, mixed = list(layout_by_shapes(names, *shapes).places), None
    for index, (y, *others) in enumerate(zip(base, even, odd, again, strict=True)):
        if model.batch:
            axes = [axis for axis, length in enumerate(y.shape) if length and not length % size]
            axes.sort(key=lambda axis: y.shape[axis] != size)
        else:
            axes = [place.axis] if (place := places[index]) else []
        if any(other.shape != y.shape for other in others):
            places[index] = None
            continue
        if _agree(y, others[2]).all():  # or it draws random numbers, and only shapes can tell
            apart = [axis for axis in axes if _keeps_apart(axis, size, y, others[0], others[1])]
            if apart and not model.batch:  # nor may the batch's size or order matter
                before, after = as_rows(y, axes[0], 2), as_rows(more[index], axes[0], 3)[[1, 0]]
                apart = apart if _agree(before, after).all(axis=1).any() else []
            if axes and not apart:
                mixed = mixed or f"in its output {names[index]!r}"
            axes = apart or (axes if len(axes) == 1 else [])
        places[index] = Place(axes[0], y.ndim) if axes else None
    return Layout(names, places, mixed or _hidden_mixing(graph, samples))


def _variations(samples: NDArray[Any]) -> list[NDArray[Any]]:
    """Three batches: half of the samples, then that with its even inputs changed, then its odd."""
    batch, others = np.split(samples, 2)
    changed = [batch.copy(), batch.copy()]
    for parity, copy in enumerate(changed):
        copy[parity::2] = others[parity::2]
    return [batch, *changed]


def _hidden_mixing(graph: Graph, samples: NDArray[Any]) -> str | None:
    """Looks where the outputs may not show it: before each coarse operator, and at small inputs."""
    plain = batch_first_ranks(graph, samples.ndim)
    for node in graph.host_nodes:
        if node.op_type in _DEFAULT_AXES and (rank := plain.get(node.input[0])):
            axis = attributes(node).get("axis", _DEFAULT_AXES[node.op_type])
            if axis % rank == 0:
                return f"in node {node_name(node)!r} ({node.op_type} along axis 0)"
    if any(map(is_random, graph.host_nodes)):
        return None
    places = {name: f"in its output {name!r}" for name in graph.outputs}
    for node in filter(_hides, graph.host_nodes):
        place = f"before node {node_name(node)!r} ({node.op_type})"
        places |= {name: place for name in node.input if name and name not in graph.constants}
    watched = [name for name in places if name not in plain]
    program = Program(graph, watched)
    for scaled in [samples, samples * _SMALL] if samples.dtype.kind == "f" else [samples]:
        runs = program.run(_variations(scaled))
        for name in watched:
            if _mixes(graph, *(np.asarray(values[name]) for values in runs)):
                return places[name]
    return None


def _hides(node: onnx.NodeProto) -> bool:
    floats = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)
    return node.op_type in _HIDING and attributes(node).get("to") not in floats


def _mixes(graph: Graph, base: NDArray[Any], even: NDArray[Any], odd: NDArray[Any]) -> bool:
    """Whether an element depends on two inputs, or stands in another input's place."""
    if base.dtype == object or not base.shape == even.shape == odd.shape:
        return False
    if (~_agree(base, even) & ~_agree(base, odd)).any():
        return True
    if graph.input.batch or base.shape[:1] != (2,):
        return False
    swapped = _agree(base[0], even[0]).all() and _agree(base[1], odd[1]).all()
    return bool(swapped and not _agree(base, even).all())


def _samples(like: NDArray[Any], count: int) -> NDArray[Any]:
    """Inputs that differ from one another even if those of `like` are all the same."""
    rng = np.random.default_rng(0)
    samples = like[np.arange(count) % len(like)].astype(np.float32)
    peak = np.abs(samples).max() or 1
    for sample in samples[1:, None]:
        sample[...] = rng.permutation(sample.ravel()).reshape(sample.shape)
        peak_or_zero = np.where(rng.random(sample.shape) < 0.5, peak, 0)
        sample[sample == 0] = peak_or_zero[sample == 0]
        sample[...] *= rng.uniform(0.25, 1, sample.shape)
    return samples


def _keeps_apart(
    axis: int, size: int, base: NDArray[Any], even: NDArray[Any], odd: NDArray[Any]
) -> bool:
    """Whether other inputs in the even, or the odd, places change only their parts of that axis."""
    base, even, odd = (as_rows(output, axis, size) for output in (base, even, odd))
    return bool(_agree(base[1::2], even[1::2]).all() and _agree(base[::2], odd[::2]).all())


def _agree(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
    if a.dtype.kind != "f":  # a map's scores may differ in their last bit, so it is not compared
        has_maps = isinstance(next(a.flat, None), dict)
        return np.asarray((a == b) | has_maps)
    rounding = max(1e-5, 4 * float(np.finfo(a.dtype).eps))
    largest = float(np.abs(a).max(initial=0, where=np.isfinite(a)))
    return np.asarray(np.isclose(a, b, rtol=0, atol=rounding * largest, equal_nan=True))
