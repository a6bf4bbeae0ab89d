"""Makes a step that ends in a quantiser give the model's integers, and checks that it does.

A channel's result only rises, or only falls, with its total, both in the model and on the engine.
So the two agree for every total if they agree on both sides of every *edge*, where the engine's
result changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from yodann.engine.descriptor import Rounding
from yodann.network.building.chains import (
    Affine,
    Chain,
    Shortcut,
    apply,
    around_quantiser,
    constants_of,
    for_channels,
    line_of,
)
from yodann.network.building.fixed_point import (
    LARGEST_OFFSET,
    finest_shift,
    fixed_point,
    in_two_passes,
)
from yodann.network.building.steps import Arithmetic, Coding, Formula
from yodann.network.graph.lattice import Floats
from yodann.q29 import WORD_BITS, Codes
from yodann.system.blocks import ceil_div

_ROUNDING = 2.0**-23  # of a result in single precision: twice the most that one operation makes
_HALVINGS = 64
_POINTS_AT_ONCE = 2**20
_MOST_POINTS = 2**27  # eight bits of shortcut and of results, in 2,000 channels that all differ


@dataclass(frozen=True, eq=False)
class Totals:
    """What a step's chain starts from: by channel, an integer from `low` to `high` times `unit`."""

    unit: Floats
    low: Codes
    high: Codes


@dataclass(frozen=True, eq=False)
class _Staircase:
    """The model's integers as a function of a step's totals."""

    chain: Chain
    totals: Totals
    shortcut: Coding
    step: float

    def __call__(
        self, totals: Codes, shortcut: Codes | int = 0, nudge: Floats | None = None
    ) -> Codes:
        head, _, _ = around_quantiser(self.chain)
        x = self.before_quantiser(totals, shortcut, np.float32)
        x = x if nudge is None else x + nudge
        return np.asarray(np.rint(apply(self.chain[len(head) :], x) / self.step), np.int64)

    def before_quantiser(self, totals: Codes, shortcut: Codes | int, dtype: type) -> Floats:
        x: Floats = (totals * self.totals.unit).astype(dtype)
        added: Floats = np.asarray(shortcut * self.shortcut.scale, dtype)
        return apply(around_quantiser(self.chain)[0], x, added)

    def noise(self, totals: Codes, shortcut: Codes) -> Floats:
        """How far single precision may move the quantiser's input: 0 if nothing is rounded."""
        head, quantiser, _ = around_quantiser(self.chain)
        assert quantiser
        x: Floats = totals * self.totals.unit
        added, sizes = shortcut * self.shortcut.scale, np.abs(x)
        for link in head:
            x = apply((link,), x, added)
            sizes = sizes * np.abs(link.gain) if isinstance(link, Affine) else sizes
            sizes = sizes + np.abs(x) + (np.abs(added) if isinstance(link, Shortcut) else 0)
        if quantiser.rounding is not None:
            sizes = sizes + np.abs(x) + np.abs(quantiser.zero * quantiser.scale)
        is_rounded = x != self.before_quantiser(totals, shortcut, np.float32)
        return np.where(is_rounded, sizes * _ROUNDING, 0.0)

    @property
    def formula(self) -> Formula:
        line = line_of(self.chain)
        of_shortcut = float(line.shortcut_gain[0]) * self.shortcut.scale / self.step
        return Formula(
            line.gain * self.totals.unit / self.step, line.offset / self.step, of_shortcut
        )

    def of_channels(self, channels: Codes) -> "_Staircase":
        totals = Totals(*(values[channels] for values in vars(self.totals).values()))
        return replace(self, chain=for_channels(self.chain, channels), totals=totals)


def match_quantiser(
    chain: Chain, totals: Totals, shortcut: Coding | None, grid: tuple[float, int, int]
) -> Arithmetic:
    """The arithmetic that gets the fewest edges wrong. `grid` is that of the chain's results."""
    whole = _Staircase(chain, totals, shortcut or Coding(0.0, 0, 0), grid[0])
    columns = np.broadcast_arrays(*constants_of(chain), *vars(totals).values())
    _, distinct, inverse = np.unique(columns, return_index=True, return_inverse=True, axis=1)
    model = whole.of_channels(distinct)
    tried = []
    with np.errstate(all="ignore"):
        # The results for both extremes of the totals, with both extremes of the shortcut.
        extremes = np.stack([model.totals.low, model.totals.high] * 2).reshape(2, 2, -1)
        shortcuts = np.array([model.shortcut.low, model.shortcut.high])[:, None, None]
        ends = model(extremes, shortcuts)
        low, high = np.clip([ends.min(), ends.max()], *grid[1:]).tolist()
        for candidate in _candidates(model, (low, high)):
            tried.append(_checked(model, candidate))
            best = min(tried, key=lambda a: (a.wrong_edges, a.open_edges))
            if not best.wrong_edges and (shortcut or not best.open_edges):
                break
    return best.of_channels(inverse.ravel())


def _candidates(model: _Staircase, limits: tuple[int, int]) -> Iterator[Arithmetic]:
    """The quantiser's own formula, if the engine rounds that way; and a line through the edges."""
    _, quantiser, _ = around_quantiser(model.chain)
    assert quantiser
    if quantiser.rounding is not None:
        yield fixed_point(model.formula, limits, quantiser.rounding)
    if not model.shortcut.scale:
        yield _through_edges(model, limits)
    elif quantiser.rounding is not None:
        largest = max(-model.shortcut.low, model.shortcut.high)
        yield in_two_passes(model.formula, largest, limits, quantiser.rounding)


def _through_edges(model: _Staircase, limits: tuple[int, int]) -> Arithmetic:
    """The line that, rounded down, has the most room on both sides of all the model's edges."""
    low, high = model.totals.low, model.totals.high
    at_low, at_high = model(low), model(high)
    direction = np.where(at_high < at_low, -1, 1)
    first, last = np.where(direction < 0, -high, low), np.where(direction < 0, -low, high)
    levels = np.arange(limits[0] + 1, max(limits[1], limits[0] + 1) + 1)[:, None]

    # For each level, the first total that reaches it, with the totals turned so that results rise.
    below, edges = (np.tile(end, (len(levels), 1)) for end in (first - 1, last + 1))
    while (edges - below > 1).any():
        apart = edges - below > 1
        middle = (below + edges) // 2
        reached = model(middle * direction) >= levels
        below = np.where(apart & ~reached, middle, below)
        edges = np.where(apart & reached, middle, edges)

    def bounds(slope: Floats | Codes, heights: Codes) -> tuple[Floats, Floats]:
        """For each level, the least offset that reaches it in time, and the least that is early."""
        least = np.where(edges <= last, heights - slope * edges, -(2**62))
        return least, np.where(below >= first, heights - slope * below, 2**62)

    # The room between the two is concave in the slope.
    flat, steep = np.zeros(len(low)), np.full(len(low), 2.0 * len(levels))
    channels = np.arange(len(low))
    for _ in range(_HALVINGS):
        slope = (flat + steep) / 2
        least, early = bounds(slope, levels)
        grows = edges[least.argmax(axis=0), channels] > below[early.argmin(axis=0), channels]
        flat, steep = np.where(grows, slope, flat), np.where(grows, steep, slope)

    varies = at_low != at_high
    offset = np.where(varies, np.abs(least.max(axis=0)) + slope, np.abs(at_low))
    gain = np.where(varies, slope, 0.0)
    shift = finest_shift(gain, 2 * offset + 2)
    multiplier = np.rint(np.ldexp(gain, shift)).astype(np.int64)
    least, early = bounds(multiplier, levels << shift)
    bias = np.where(varies, (least.max(axis=0) + early.min(axis=0)) // 2, at_low << shift)
    bias = np.clip(bias, -LARGEST_OFFSET, LARGEST_OFFSET).astype(np.int64)
    return Arithmetic(multiplier * direction, shift, bias, limits, Rounding.DOWN)


def _checked(model: _Staircase, engine: Arithmetic) -> Arithmetic:
    """`engine` with its open and its wrong edges counted, over every value of the shortcut."""
    low, high = model.totals.low, model.totals.high
    heights = np.arange(engine.limits[0] - 1, engine.limits[1] + 2, dtype=float)
    heights += 0.5 if engine.rounding == Rounding.NEAREST_EVEN else 0
    values = np.arange(model.shortcut.low, model.shortcut.high + 1)
    points = len(values) * len(heights) * len(low)
    if len(values) > 1 and (points > _MOST_POINTS or len(values) > 2**WORD_BITS):
        if all(np.all(a == b) for a, b in zip(model.formula, engine.formula, strict=True)):
            return engine  # it has the model's very numbers
        return replace(engine, loss="has a shortcut with too many values to check its edges")
    parts = ceil_div(points, _POINTS_AT_ONCE)
    differing = wrong = 0
    for part in np.array_split(values, min(parts, len(values))):
        shortcut = part[:, None, None]
        gain, offset, of_shortcut = engine.formula
        edges = (heights[:, None] - offset - shortcut * of_shortcut) / gain
        near = np.clip(np.rint(np.nan_to_num(edges)), low, high).astype(np.int64)
        near[:, 0], near[:, -1] = low, high
        totals = np.clip(np.stack([near - 1, near, near + 1]), low, high)
        results = engine.results(totals, shortcut)
        differs = results != model(totals, shortcut)
        if differs.any():
            noise = model.noise(totals, shortcut)
            down, up = model(totals, shortcut, -noise), model(totals, shortcut, noise)
            beyond = (results < np.minimum(down, up)) | (results > np.maximum(down, up))
            differing += int(np.count_nonzero(differs.any(axis=0)))
            wrong += int(np.count_nonzero((differs & (beyond | (noise == 0))).any(axis=0)))
    loss = f"cannot match its quantiser at {wrong:,} edges" if wrong else ""
    return replace(engine, open_edges=differing - wrong, wrong_edges=wrong, loss=loss)
