"""Finds the axis on which each output has the batch, and joins the outputs of several batches."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.network.graph.dataflow import Input

Outputs = list[NDArray[Any]]


@dataclass(frozen=True)
class Place:
    """Where an output has the batch. With one input it may have squeezed that axis away."""

    axis: int
    rank: int


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    places: Sequence[Place | None]
    mixed: str | None = None  # an output in which one input's part depends on the others

    @property
    def obstacle(self) -> str | None:
        """Why the inputs cannot be cut into batches at will."""
        if self.mixed:
            return f"the model mixes the inputs of a batch in its output {self.mixed!r}"
        if None in self.places:
            name = self.names[self.places.index(None)]
            return f"the model's output {name!r} has no one axis that follows the batch"
        return None

    def check_cut(self, count: int, model: Input, size: int) -> None:
        """Refuses batches that would change the answer."""
        if not self.obstacle:
            return
        if not model.batch and count > size:
            raise ValueError(
                f"{self.obstacle}, so {count} inputs cannot run in batches of {size}; "
                f"raise the batch size to {count}"
            )
        joinable = None not in self.places
        if model.batch and (count % model.batch if joinable else count != model.batch):
            raise ValueError(
                f"{self.obstacle}, and it fixes its batch; give it {'a multiple of ' * joinable}"
                f"{model.batch} inputs, not {count}"
            )

    def join(self, parts: Sequence[Outputs], each: int, count: int) -> Outputs:
        """The outputs for `count` inputs, from those of batches of `each`, which may have more."""
        joined = []
        for name, place, *pieces in zip(self.names, self.places, *parts, strict=True):
            if place is None:
                (whole,) = pieces
                joined.append(whole)
                continue
            try:
                whole = np.concatenate([_restore(piece, place) for piece in pieces], place.axis)
            except ValueError:
                raise ValueError(
                    f"the shape of the model's output {name!r} depends on the input's values; "
                    "give it one input at a time"
                ) from None
            if spare := -count % each:
                kept = whole.shape[place.axis] * count // (count + spare)
                whole = whole.take(range(kept), place.axis)
            joined.append(whole)
        return joined

    def without_batch(self, outputs: Outputs) -> Outputs:
        """Those of one input that came with no batch axis."""
        return [
            output.squeeze(place.axis) if place and output.shape[place.axis] == 1 else output
            for output, place in zip(outputs, self.places, strict=True)
        ]

    def rows(self, index: int, output: NDArray[Any], count: int) -> NDArray[Any]:
        """An output as one row for each of `count` inputs, or as one for all if it has none."""
        place = self.places[index]
        if place and count > 1 and not output.shape[place.axis] % count:
            return _rows(output, place.axis, count)
        return output.reshape(1, -1)


def _restore(output: NDArray[Any], place: Place) -> NDArray[Any]:
    squeezed = output.ndim < place.rank
    return np.expand_dims(output, min(place.axis, output.ndim)) if squeezed else output


def _rows(output: NDArray[Any], axis: int, count: int) -> NDArray[Any]:
    return np.moveaxis(output, axis, 0).reshape(count, output.size // count)


def layout_of_one(names: Sequence[str], outputs: Outputs) -> Layout:
    """Of a model that takes only one input at a time: its outputs become rows."""
    return Layout(names, [Place(0, y.ndim + (y.shape[:1] != (1,))) for y in outputs])


def layout_by_shapes(names: Sequence[str], two: Outputs, three: Outputs) -> Layout:
    """From the outputs for two inputs and for three."""

    def place(a: tuple[int, ...], b: tuple[int, ...]) -> Place | None:
        grown = [axis for axis, (m, n) in enumerate(zip(a, b, strict=False)) if m != n]
        if len(a) == len(b) and len(grown) == 1 and 3 * a[grown[0]] == 2 * b[grown[0]]:
            return Place(grown[0], len(a))
        return None

    return Layout(names, [place(a.shape, b.shape) for a, b in zip(two, three, strict=True)])


def probe_layout(
    names: Sequence[str], run: Callable[[NDArray[Any]], Outputs], model: Input, like: NDArray[Any]
) -> Layout:
    """Runs a graph on a few batches, changes some inputs, and sees which outputs change.

    `like` is a batch that the graph is known to take.
    """
    if model.batch != 1:
        with suppress(ValueError):  # it may declare a batch of any size, and take only some
            return _probe(names, run, model, like)
    outputs = run(like)
    if len(like) == 1:
        return layout_of_one(names, outputs)
    return Layout(
        names,
        [
            Place(y.shape.index(len(like)), y.ndim) if y.shape.count(len(like)) == 1 else None
            for y in outputs
        ],
    )


def _probe(
    names: Sequence[str], run: Callable[[NDArray[Any]], Outputs], model: Input, like: NDArray[Any]
) -> Layout:
    size = model.batch or 2
    samples = _samples(like, 2 * size).astype(model.dtype)
    base, again = run(batch := samples[:size]), run(batch)
    more = base if model.batch else run(samples[[1, 0, 2]])
    changed = [batch.copy(), batch.copy()]
    for parity, copy in enumerate(changed):
        copy[parity::2] = samples[size:][parity::2]
    even, odd = map(run, changed)

    places, mixed = list(layout_by_shapes(names, base, more).places), None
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
                before, after = _rows(y, axes[0], 2), _rows(more[index], axes[0], 3)[[1, 0]]
                apart *= bool(_agree(before, after).all(axis=1).any())
            if axes and not apart:
                mixed = mixed or names[index]
            axes = apart or axes * (len(axes) == 1)
        places[index] = Place(axes[0], y.ndim) if axes else None
    return Layout(names, places, mixed)


def _samples(like: NDArray[Any], count: int) -> NDArray[Any]:
    """Inputs that differ from one another even if those of `like` are all the same."""
    rng = np.random.default_rng(0)
    samples = like[np.arange(count) % len(like)].astype(np.float32)
    peak = np.abs(samples).max() or 1
    for sample in samples[1:, None]:
        sample[...] = rng.permutation(sample.ravel()).reshape(sample.shape)
        sample[sample == 0] = peak * (rng.random(sample.shape) < 0.5)[sample == 0]
        sample[...] *= rng.uniform(0.25, 1, sample.shape)
    return samples


def _keeps_apart(
    axis: int, size: int, base: NDArray[Any], even: NDArray[Any], odd: NDArray[Any]
) -> bool:
    """Whether other inputs in the even, or the odd, places change only their parts of that axis."""
    base, even, odd = (_rows(output, axis, size) for output in (base, even, odd))
    return bool(_agree(base[1::2], even[1::2]).all() and _agree(base[::2], odd[::2]).all())


def _agree(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
    if a.dtype.kind != "f":  # a map's scores may differ in their last bit, so it is not compared
        return np.asarray((a == b) | isinstance(next(a.flat, None), dict))
    rounding = max(1e-5, 4 * float(np.finfo(a.dtype).eps))
    largest = float(np.abs(a).max(initial=0, where=np.isfinite(a)))
    return np.asarray(np.isclose(a, b, rtol=0, atol=rounding * largest, equal_nan=True))
