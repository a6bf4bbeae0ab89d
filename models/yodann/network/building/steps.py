"""A network as *steps*, each one pass of the engine: a convolution or a pool, then a chain."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from yodann.engine.descriptor import Operation, Rounding
from yodann.engine.model import rounded
from yodann.engine.pooling import Pair
from yodann.network.building.chains import Chain, shortcut_of
from yodann.network.building.windows import Buffer, View, Window
from yodann.network.graph import Graph
from yodann.network.graph.lattice import Floats
from yodann.network.graph.planes import Planes
from yodann.q29 import Codes
from yodann.tiling.descriptors import Plane
from yodann.tiling.layer import LayerShape


@dataclass(frozen=True, eq=False)
class Convolution:
    shape: LayerShape
    weights: Floats  # O,C,kh,kw, as the model has them
    planes: Planes  # of those weights, evenly about 0 and with one `top`

    @cached_property
    def passes(self) -> list[Plane]:
        """The lowest plane goes first, which keeps the partial sums small."""
        signs = self.planes.signs.reshape(self.planes.bits, *self.weights.shape)
        return [Plane(plane, int(self.planes.worth(bit)[0])) for bit, plane in enumerate(signs)]


@dataclass(frozen=True)
class Pool:
    """With the defaults, it is element-wise. `before` is the padding above and to the left."""

    operation: Operation = Operation.SUM
    kernel: Pair = (1, 1)
    stride: Pair = (1, 1)
    dilation: Pair = (1, 1)
    before: Pair = (0, 0)


@dataclass(frozen=True)
class Coding:
    """A buffer's values are integers from `low` to `high`, times `scale`."""

    scale: float
    low: int
    high: int
    wide: bool = False


class Formula(NamedTuple):
    """A result before it is rounded: total · gain + offset + shortcut · of_shortcut, by channel."""

    gain: Floats
    offset: Floats
    of_shortcut: float


@dataclass(frozen=True, eq=False)
class Arithmetic:
    """A chain in integers, as a descriptor and the scale table state it."""

    multiplier: Codes  # this and the next two are by channel
    shift: Codes
    bias: Codes
    limits: tuple[int, int]
    rounding: Rounding = Rounding.NEAREST_EVEN
    shortcut_multiplier: int = 0
    first: "Arithmetic | None" = None  # a pass before it, which scales the totals to 32 bits
    saturates: tuple[bool, bool] = (False, False)  # for each limit, whether the chain lacks it
    loss: str = ""  # how its results differ from the chain's, if they do
    open_edges: int = 0  # where it differs from the chain within single precision's rounding
    wrong_edges: int = 0  # and where it differs by more

    @property
    def is_scaled(self) -> bool:
        return bool((self.multiplier != 1).any() or self.shift.any() or self.bias.any())

    @property
    def formula(self) -> Formula:
        gain, offset, of_shortcut = (
            whole * 2.0**-self.shift
            for whole in (self.multiplier, self.bias, self.shortcut_multiplier)
        )
        first = self.first.formula if self.first else Formula(np.ones(1), np.zeros(1), 0.0)
        return Formula(first.gain * gain, first.offset * gain + offset, float(of_shortcut[0]))

    def of_channels(self, channels: Codes) -> "Arithmetic":
        return replace(
            self,
            multiplier=self.multiplier[channels],
            shift=self.shift[channels],
            bias=self.bias[channels],
            first=self.first.of_channels(channels) if self.first else None,
        )

    def unclamped(self, totals: Codes, shortcut: Codes | int = 0) -> Codes:
        totals = self.first.results(totals) if self.first else totals
        values: Any = totals * self.multiplier + self.bias + shortcut * self.shortcut_multiplier
        return rounded(values, self.shift, self.rounding)

    def results(self, totals: Codes, shortcut: Codes | int = 0) -> Codes:
        return np.clip(self.unclamped(totals, shortcut), *self.limits)


@dataclass(frozen=True, eq=False)
class Step:
    name: str  # of the model's node that it begins with
    operation: Convolution | Pool
    source: Window
    destination: Window
    chain: Chain = ()
    arithmetic: Arithmetic | None = None  # once the scales are chosen

    @property
    def is_elementwise(self) -> bool:
        return self.operation == Pool() and self.source.shape == self.destination.shape

    @property
    def shortcut(self) -> Window | None:
        return shortcut_of(self.chain)

    @property
    def reads(self) -> list[Buffer]:
        return [window.buffer for window in (self.source, self.shortcut) if window]

    def __str__(self) -> str:
        kind = "Convolution" if isinstance(self.operation, Convolution) else "Pool"
        parts = [] if self.is_elementwise else [kind]
        parts += [type(link).__name__ for link in self.chain]
        sources = ", ".join(buffer.name for buffer in self.reads)
        return f"{self.destination.buffer.name} = {' + '.join(parts) or 'Copy'}({sources})"


@dataclass(frozen=True, eq=False)
class StepGraph:
    """Several steps may each write a part of one buffer, but no place is written twice."""

    input: View
    input_type: np.dtype[Any]
    output: View
    steps: tuple[Step, ...]
    rest: Graph  # the model's nodes that are left for the host, whose input is that output
    host_nodes: tuple[dict[str, str], ...]  # each with its `name`, its `op` and the `reason`
    codings: Mapping[Buffer, Coding] = field(default_factory=dict)

    def writers(self, buffer: Buffer) -> list[Step]:
        return [step for step in self.steps if step.destination.buffer is buffer]

    def readers(self, buffer: Buffer) -> list[Step]:
        return [step for step in self.steps for read in step.reads if read is buffer]

    def is_private(self, step: Step) -> bool:
        """Whether a step reads a whole buffer that other steps make for it alone."""
        buffer = step.source.buffer
        is_inner = buffer not in (self.input.buffer, self.output.buffer)
        return step.source.is_whole and is_inner and self.readers(buffer) == [step]

    def __str__(self) -> str:
        return "\n".join(map(str, self.steps))
