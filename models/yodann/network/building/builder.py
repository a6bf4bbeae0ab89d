"""Collects steps, and copies a value whenever its places are not as the next step needs them."""

from collections.abc import Iterator, Sequence

import numpy as np

from yodann.network.building.chains import Chain, Shortcut, constants_of, with_constants
from yodann.network.building.pointwise import HostOnlyError
from yodann.network.building.steps import Convolution, Pool, Step
from yodann.network.building.windows import Buffer, View, Window, paired_windows
from yodann.q29 import Codes

_MOST_COPIES = 4096


class Builder:
    """Set `name` before each of the model's nodes: new steps and buffers are named after it."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.name = ""

    def add(
        self,
        operation: Convolution | Pool,
        source: Window,
        destination: Window,
        chain: Chain = (),
    ) -> None:
        self.steps.append(Step(self.name, operation, source, destination, chain))

    def copy(self, source: View, destination: View, chain: Chain = ()) -> None:
        """The chain's constants must each be one number."""
        pairs = paired_windows(source, destination)
        if len(pairs) > _MOST_COPIES:
            raise HostOnlyError(
                f"its values lie so irregularly that gathering them takes {len(pairs):,} copies; "
                f"the limit is {_MOST_COPIES:,}"
            )
        for given, taken in pairs:
            self.add(Pool(), given, taken, chain)

    def window(self, buffer: Buffer, places: Codes) -> Window:
        """The image with those rows, columns and channels: as it lies, or else a copy."""
        source = View(buffer, places)
        if window := source.window:
            return window
        gathered = View.new(f"{self.name} (gathered)", places.shape, 2)
        self.copy(source, gathered)
        return gathered.buffer.whole

    def pointwise(self, x: View, chain: Chain, added: View | None = None) -> View:
        """The chain's constants broadcast to the value. `added` comes after the chain."""
        constants = constants_of(chain)
        if any(np.isnan(constant).any() for constant in constants):
            raise HostOnlyError("its constants hold NaN")
        shapes = [view.places.shape for view in (x, added) if view]
        shape = np.broadcast_shapes(*shapes, *(constant.shape for constant in constants))

        def arranged(values: Codes, order: Codes) -> Codes:
            return np.asarray(np.broadcast_to(values, shape).ravel()[order])

        x = View(x.buffer, np.broadcast_to(x.places, shape))
        order = _best_order(x, [np.broadcast_to(c, shape).ravel() for c in constants if c.size > 1])
        first_pixel = order[0, 0]  # its channels stand for those of every pixel
        chain = with_constants(
            chain, lambda c: arranged(c, first_pixel) if c.size > 1 else c.reshape(())
        )
        if added:
            chain += (Shortcut(self.window(added.buffer, arranged(added.places, order))),)
        result = View.new(self.name, order.shape, 2).buffer
        self.add(Pool(), self.window(x.buffer, arranged(x.places, order)), result.whole, chain)
        return View(result, _inverse(order).reshape(shape))


def _best_order(x: View, constants: Sequence[Codes]) -> Codes:
    """The value's elements as an image in which each constant depends only on the channel."""
    possible = []
    for order in _orders(x):
        if all((constant[order] == constant[order[0, 0]]).all() for constant in constants):
            if View(x.buffer, x.places.ravel()[order]).window:
                return order
            possible.append(order)
    return possible[0]


def _orders(x: View) -> Iterator[Codes]:
    """Ways to lay the value's elements out as an image, the best first.

    They are: as its buffer has them, with either usual axis as the channels, and as one long pixel.
    """
    as_stored = np.argsort(x.places, axis=None, kind="stable")
    if np.array_equal(x.places.ravel()[as_stored], np.arange(x.buffer.size)):
        yield as_stored.reshape(x.buffer.shape)
    for axis in dict.fromkeys((x.channel_axis, min(1, x.places.ndim - 1), x.places.ndim - 1)):
        view = View.new("", x.places.shape, axis)
        yield _inverse(view.places).reshape(view.buffer.shape)
    yield as_stored.reshape(1, 1, -1)


def _inverse(permutation: Codes) -> Codes:
    inverse = np.empty(permutation.size, np.int64)
    inverse[permutation.ravel()] = np.arange(permutation.size)
    return inverse
