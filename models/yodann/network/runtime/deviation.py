"""How far each input's values are from the float model's.

An input's error is its largest difference, over its own largest value. A lone value can be near
zero by chance, which would make any difference seem large. So the divisor has a floor: half the
size that the value would usually have, halved again for each value past an input's third.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph.chip_node import WeightedNode
from yodann.network.graph.lattice import Floats
from yodann.network.runtime.lowering import as_vectors

_LEAST_FLOOR = 2.0**-14  # keeps single precision's own rounding out of the errors
_ENOUGH_VALUES = 8  # for the largest of them to show their usual size


@dataclass
class Deviation:
    """Of one of a network's values, over the batches of a run."""

    worst: float = 0.0
    _largest: float = 0.0
    _values: int = 0

    def of_layer(
        self, layer: WeightedNode, source: Floats, actual: Floats, ideal: Floats, inputs: int
    ) -> Floats:
        """Each input's error. `source` is the layer's input in the float model."""
        if actual.shape != ideal.shape:  # rounding changed a size that depends on the values
            return self._noted(np.ones(inputs))
        distances, peaks = compare(_by_input(actual, inputs), _by_input(ideal, inputs))
        share, largest = self._floor(peaks, ideal.size, inputs)
        usual = _by_input(_usual_sums(layer, source), inputs).max(axis=1, initial=0)
        errors = _ratio(distances, np.maximum(peaks, share * np.minimum(usual, largest)))
        return self._noted(np.broadcast_to(errors, inputs))

    def of_output(self, actual: NDArray[Any], ideal: NDArray[Any], of_layers: Floats) -> Floats:
        """The same from a row for each input, or one for all, and each input's worst layer.

        The host's nodes hide an output's usual size, so the largest of the run stands for it. An
        input that is far smaller than that is still off if one of its layers is.
        """
        if actual.shape != ideal.shape:
            return self._noted(np.ones(len(of_layers)))
        actual, ideal = _as_numbers(actual), _as_numbers(ideal)
        if ideal.dtype.kind != "f" and (ideal.dtype == object or ideal.shape[1] < _ENOUGH_VALUES):
            errors = (actual != ideal).any(axis=1).astype(float)  # a class is right or wrong
            return self._noted(np.broadcast_to(errors, len(of_layers)))
        distances, peaks = compare(actual, ideal)
        share, largest = self._floor(peaks, ideal.size, len(ideal))
        beside_the_run = _ratio(distances, np.maximum(peaks, share * largest))
        alone = np.minimum(_ratio(distances, peaks), of_layers)
        return self._noted(np.maximum(beside_the_run, alone))

    def _floor(self, peaks: Floats, values: int, inputs: int) -> tuple[float, float]:
        """The floor's share, and the largest value so far, which is infinite while they are few."""
        self._largest = max(self._largest, float(peaks.max(initial=0)))
        self._values += values
        share = float(np.clip(0.5 ** (values / inputs - 2), _LEAST_FLOOR, 0.5))
        return share, self._largest if self._values >= _ENOUGH_VALUES else np.inf

    def _noted(self, errors: Floats) -> Floats:
        self.worst = max(self.worst, float(errors.max()))
        return errors


def plain_errors(actual: Floats, ideal: Floats, inputs: int) -> Floats:
    """Each input's error, with no floor."""
    if actual is ideal:
        return np.zeros(inputs)
    if actual.shape != ideal.shape:
        return np.ones(inputs)
    errors = _ratio(*compare(_by_input(actual, inputs), _by_input(ideal, inputs)))
    return np.broadcast_to(errors, inputs)


def _by_input(values: Floats, inputs: int) -> Floats:
    """A row for each input, from the first axis that can be the batch; or else one for all."""
    if inputs in values.shape:
        values = np.moveaxis(values, values.shape.index(inputs), 0)
    elif not values.ndim or len(values) % inputs:
        inputs = 1
    return values.reshape(inputs, values.size // inputs)


def _usual_sums(layer: WeightedNode, source: Floats) -> Floats:
    """For each image or vector, the size of a sum whose products have random signs."""
    with np.errstate(invalid="ignore", over="ignore"):
        if layer.node.op_type == "Conv":
            pixels = source.reshape(*source.shape[:2], -1)
            squares = np.einsum("ncp,ncp->nc", pixels, pixels, dtype=float) / pixels.shape[2]
        else:
            squares = np.square(as_vectors(layer, source), dtype=float)
        return np.asarray(np.nan_to_num(np.sqrt(squares @ layer.influence**2)))


def _as_numbers(rows: NDArray[Any]) -> NDArray[Any]:
    """ZipMap's maps as their scores."""
    if not isinstance(next(rows.flat, None), dict):
        return rows
    scores = [[list(by_class.values()) for by_class in row] for row in rows]
    return np.array(scores).reshape(len(rows), -1)


def compare(actual: NDArray[Any], ideal: NDArray[Any]) -> tuple[Floats, Floats]:
    """Each row's largest difference and largest finite value. NaN equals only NaN."""
    dtype = np.result_type(actual, ideal, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.abs(ideal, dtype=dtype)
        peaks = sizes.max(axis=1, initial=0, where=np.isfinite(sizes))
        np.abs(np.subtract(actual, ideal, out=sizes, dtype=dtype), out=sizes)
    if (undefined := np.isnan(sizes)).any():
        a, b = actual[undefined], ideal[undefined]
        sizes[undefined] = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, np.inf)
    return sizes.max(axis=1, initial=0).astype(float), peaks.astype(float)


def _ratio(distances: Floats, sizes: Floats) -> Floats:
    """A difference that has no finite ratio counts as 100%."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = distances / sizes
    return np.where(distances > 0, np.nan_to_num(ratios, nan=1, posinf=1), 0)
