"""The axis on which each output has the batch, and how the outputs of several batches join."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Outputs = list[NDArray[Any]]
Shapes = list[tuple[int, ...]]


@dataclass(frozen=True)
class Place:
    """Where an output has the batch. With one input it may have squeezed that axis away."""

    axis: int
    rank: int


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    places: Sequence[Place | None]
    mixed: str | None = None  # where one input's part depends on the others, in words

    @property
    def obstacle(self) -> str | None:
        """Why the inputs cannot be cut into batches at will."""
        if self.mixed:
            return f"the model mixes the inputs of a batch {self.mixed}"
        if None in self.places:
            name = self.names[self.places.index(None)]
            return f"the model's output {name!r} has no one axis that follows the batch"
        return None

    def join(self, parts: Sequence[Outputs], each: int, count: int) -> Outputs:
        """The outputs for `count` inputs, from those of batches of `each`, which may have more."""
        joined = []
        for name, place, *pieces in zip(self.names, self.places, *parts, strict=True):
            if place is None:
                (whole,) = pieces
                joined.append(whole)
                continue
            try:
                restored = [_restore(piece, place) for piece in pieces]
                whole = np.concatenate(restored, place.axis) if len(restored) > 1 else restored[0]
            except ValueError:
                raise ValueError(
                    f"the shape of the model's output {name!r} depends on the input's values; "
                    "give it one input at a time"
                ) from None
            if spare := -count % each:
                kept = whole.shape[place.axis] * count // (count + spare)
                whole = whole.take(range(kept), place.axis)
            joined.append(np.ascontiguousarray(whole))
        return joined

    def without_batch(self, outputs: Outputs) -> Outputs:
        """The outputs without their batch axis, for one input that came without one."""
        return [
            output.squeeze(place.axis) if place and output.shape[place.axis] == 1 else output
            for output, place in zip(outputs, self.places, strict=True)
        ]

    def rows(self, index: int, output: NDArray[Any], count: int) -> NDArray[Any]:
        """An output as one row for each of `count` inputs, or as one for all if it has none."""
        place = self.places[index]
        if (
            place
            and count > 1
            and output.ndim > place.axis
            and not output.shape[place.axis] % count
        ):
            return as_rows(output, place.axis, count)
        return output.reshape(1, -1)


def _restore(output: NDArray[Any], place: Place) -> NDArray[Any]:
    squeezed = output.ndim < place.rank
    return np.expand_dims(output, min(place.axis, output.ndim)) if squeezed else output


def as_rows(output: NDArray[Any], axis: int, count: int) -> NDArray[Any]:
    return np.moveaxis(output, axis, 0).reshape(count, output.size // count)


def layout_of_one(names: Sequence[str], outputs: Outputs) -> Layout:
    """The layout of a model that takes only one input at a time: its outputs become rows."""
    # An output that does not begin with an axis of one has had the batch's axis squeezed away.
    ranks = [y.ndim if y.shape[:1] == (1,) else y.ndim + 1 for y in outputs]
    return Layout(names, [Place(0, rank) for rank in ranks])


def layout_by_shapes(names: Sequence[str], two: Shapes, three: Shapes) -> Layout:
    """From the outputs' shapes for two inputs and for three."""

    def place(a: tuple[int, ...], b: tuple[int, ...]) -> Place | None:
        grown = [axis for axis, (m, n) in enumerate(zip(a, b, strict=False)) if m != n]
        if len(a) == len(b) and len(grown) == 1 and 3 * a[grown[0]] == 2 * b[grown[0]]:
            return Place(grown[0], len(a))
        return None

    return Layout(names, [place(a, b) for a, b in zip(two, three, strict=True)])
