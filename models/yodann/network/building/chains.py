"""What happens to each value on its own, as a *chain* of links, and which chains fit one pass.

A link's constants broadcast to the model's value at first. In a step they have one number for each
channel, and the values have their channels last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.engine.descriptor import Rounding
from yodann.network.building.windows import Window
from yodann.network.graph.lattice import NOISE, Floats
from yodann.q29 import MAX_CODE, MIN_CODE

Constant = Any  # an array, or one number


@dataclass(frozen=True, eq=False)
class Affine:
    gain: Constant = 1.0
    offset: Constant = 0.0


@dataclass(frozen=True, eq=False)
class Clip:
    low: Constant = -np.inf
    high: Constant = np.inf
    for_quantiser: bool = False  # it stands for one of over twelve bits


@dataclass(frozen=True, eq=False)
class Shortcut:
    """Adds a second image."""

    window: Window


@dataclass(frozen=True, eq=False)
class Quantise:
    """Gives whole numbers from `low` to `high`, which never fall as the input rises.

    If it has a `rounding`, they are the input divided by `scale`, plus `zero`, rounded that way.
    """

    function: Callable[[Floats, Constant, Constant], Any]  # of the input, the scale and the zero
    low: int
    high: int
    scale: Constant = 1.0
    zero: Constant = 0.0
    rounding: Rounding | None = None
    is_sign: bool = False


Link = Affine | Clip | Shortcut | Quantise
Chain = tuple[Link, ...]

_CONSTANTS = {
    Affine: ("gain", "offset"),
    Clip: ("low", "high"),
    Shortcut: (),
    Quantise: ("scale", "zero"),
}


def constants_of(chain: Chain) -> list[NDArray[Any]]:
    return [np.asarray(getattr(link, name)) for link in chain for name in _CONSTANTS[type(link)]]


def with_constants(chain: Chain, change: Callable[[NDArray[Any]], Constant]) -> Chain:
    def changed(link: Link) -> Link:
        names = _CONSTANTS[type(link)]
        return replace(link, **{name: change(np.asarray(getattr(link, name))) for name in names})

    return tuple(map(changed, chain))


def for_channels(chain: Chain, channels: Any) -> Chain:
    return with_constants(chain, lambda value: value[channels] if value.size > 1 else value)


def shortcut_of(chain: Chain) -> Window | None:
    return next((link.window for link in chain if isinstance(link, Shortcut)), None)


def around_quantiser(chain: Chain) -> tuple[Chain, Quantise | None, Chain]:
    """The links before the first quantiser, that quantiser, and the links after it."""
    for index, link in enumerate(chain):
        if isinstance(link, Quantise):
            return chain[:index], link, chain[index + 1 :]
    return chain, None, ()


def is_quantised(chain: Chain) -> bool:
    return any(isinstance(link, Quantise) for link in chain)


def apply(chain: Chain, x: Floats, shortcut: Constant = 0.0) -> Floats:
    """In the precision of `x`: each link's result is rounded to that."""
    for link in chain:
        match link:
            case Affine(gain, offset):
                y = x * np.float64(gain) + offset
            case Clip(low, high):
                y = np.clip(x, low, high)
            case Shortcut():
                y = x + shortcut
            case Quantise():
                y = link.function(x, *(np.asarray(c, x.dtype) for c in (link.scale, link.zero)))
        x = np.asarray(y, x.dtype)
    return x


@dataclass(frozen=True, eq=False)
class Line:
    """clip(x · gain + offset + shortcut · shortcut_gain, low, high), as one pass does it."""

    gain: Floats
    offset: Floats
    shortcut_gain: Floats
    low: Floats
    high: Floats


def line_of(chain: Sequence[Link], low: float = -np.inf, high: float = np.inf) -> Line:
    """The chain as one line, for inputs from `low` to `high`, without a quantiser's rounding."""
    line = Line(*(np.array([value], float) for value in (1, 0, 0, low, high)))
    for link in chain:
        match link:
            case Affine(gain, offset):
                line = _scaled(line, gain, offset)
            case Clip(least, most):
                line = _clipped(line, least, most)
            case Shortcut():
                line = replace(line, shortcut_gain=line.shortcut_gain + 1)
            case Quantise():
                line = _clipped(_scaled(line, 1 / link.scale, link.zero), link.low, link.high)
    return line


def _scaled(line: Line, gain: Constant, offset: Constant) -> Line:
    """A channel whose gain is 0 needs no limits, so it keeps its old ones, widened to hold 0."""
    is_flat, factor = gain == 0, np.where(gain == 0, 1, gain)
    ends = [
        np.where(is_flat, wider(end, 0), end * factor) + offset
        for end, wider in ((line.low, np.minimum), (line.high, np.maximum))
    ]
    offsets, limits = line.offset * gain + offset, (np.minimum(*ends), np.maximum(*ends))
    return Line(line.gain * gain, offsets, line.shortcut_gain * gain, *limits)


def _clipped(line: Line, low: Constant, high: Constant) -> Line:
    return replace(line, low=np.clip(line.low, low, high), high=np.clip(line.high, low, high))


def grid_of(chain: Chain) -> tuple[float, int, int] | None:
    """The step of a quantised chain's results, and their limits in steps, if channels share them.

    Links after the quantiser may scale its numbers. They may move them only if no tie is at stake.
    """
    _, quantiser, tail = around_quantiser(chain)
    if not quantiser or is_quantised(tail) or shortcut_of(tail):
        return None
    line = line_of(tail, quantiser.low, quantiser.high)
    step = abs(float(line.gain[0]))
    if not (step and _is_uniform(np.abs(line.gain))):
        return None
    offset, low, high = (value / step for value in (line.offset, line.low, line.high))
    if not (all(map(is_whole, (offset, low, high))) and _is_uniform(low) and _is_uniform(high)):
        return None
    # Rounding down is the only kind that gives the same whether the offset comes before or after.
    if quantiser.rounding not in (None, Rounding.DOWN) and np.rint(offset).any():
        return None
    least, most = round(low[0]), round(high[0])
    return (step, least, most) if least >= MIN_CODE and most <= MAX_CODE else None


def fits_one_pass(chain: Chain) -> bool:
    """The engine has one clamp, at the end, and one multiplier for the whole shortcut."""
    head, quantiser, _ = around_quantiser(chain)
    if quantiser and not grid_of(chain):
        return False
    adds = [index for index, link in enumerate(head) if isinstance(link, Shortcut)]
    if len(adds) > 1:
        return False
    if adds and any(isinstance(link, Clip) for link in head[: adds[0]]):
        return False
    if adds and quantiser and quantiser.rounding is None:
        return False
    if quantiser and quantiser.is_sign:  # whatever comes before it, a sign has one threshold
        return True
    line = line_of(chain)
    return all(map(_is_uniform, (line.shortcut_gain, line.low, line.high)))


def is_whole(values: Floats) -> bool:
    """Whether all are whole numbers, as far as single precision can tell."""
    return bool((np.abs(values - np.rint(values)) <= NOISE * np.maximum(np.abs(values), 1)).all())


def _is_uniform(values: Floats) -> bool:
    return bool(np.isclose(values, values[0], rtol=2.0**-40, atol=0).all())
