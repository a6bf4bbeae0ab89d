"""A program as a test holds it, and where its descriptors reach."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.engine.descriptor import (
    LAYOUT,
    SCALE_LAYOUT,
    Descriptor,
    Operation,
    decode_descriptor,
    encode_descriptor,
)
from yodann.engine.model import Memory
from yodann.stream import HEADER_WORDS, load_length

STREAMS = ("scales", "filters", "source", "partial", "shortcut", "destination")


@dataclass(frozen=True, eq=False)
class ProgramImage:
    """What to load at BASE, and the value for SIZE. It need not be legal."""

    records: NDArray[Any]  # the descriptors, in `LAYOUT`
    data: Mapping[int, bytes]  # by offset
    size: int

    @classmethod
    def of(
        cls, chip: Chip, descriptors: Sequence[Descriptor], data: Mapping[int, bytes], size: int
    ) -> Self:
        """It gives the final descriptor the flag `last`."""
        flagged = [*descriptors[:-1], replace(descriptors[-1], last=True)]
        encoded = bytearray(b"".join(encode_descriptor(d, chip) for d in flagged))
        return cls(np.frombuffer(encoded, LAYOUT), data, size)

    @property
    def descriptors(self) -> list[Descriptor]:
        """Of a legal program."""
        return [decode_descriptor(record) for record in self.records]

    def changed(self, number: int = -1, **fields: Any) -> Self:
        """A copy in which a descriptor has these values, named as in docs/reference/engine.md."""
        records = self.records.copy()
        for name, value in fields.items():
            records[number][name] = value
        return replace(self, records=records)

    def parts(self) -> dict[int, bytes]:
        return {0: self.records.tobytes(), **self.data}

    def window(self) -> Memory:
        memory = np.zeros(self.size, np.uint8)
        for offset, data in self.parts().items():
            place = memory[offset : offset + len(data)]
            place[:] = np.frombuffer(data, np.uint8)[: len(place)]
        return memory


def span(first: int, length: int, counts: Sequence[int] = (), strides: Sequence[int] = ()) -> range:
    """From the lowest to the highest place that a run of `length` covers in a nest of loops."""
    moves = [(count - 1) * stride for count, stride in zip(counts, strides, strict=True)]
    down = sum(move for move in moves if move < 0)
    up = sum(move for move in moves if move > 0)
    return range(first + down, first + length + up)


def round_up(size: int, multiple: int) -> int:
    return (size + multiple - 1) // multiple * multiple


def reach(d: Descriptor) -> dict[str, range]:
    """The addresses between which each of its `STREAMS` lies."""
    source = d.source
    if d.operation == Operation.LOAD_SCALES:
        return {"scales": span(source.address, source.run * SCALE_LAYOUT.itemsize)}
    strides = [loop.stride for loop in source.loops]
    spans = {"source": span(source.address, 2 * source.run, source.counts, strides)}
    if d.header and not d.header.keep_filters:
        spans["filters"] = span(d.filters, 2 * (load_length(d.header) - HEADER_WORDS))
    outer, inner, channels = d.result_shape
    for name, size in (("partial", 4), ("shortcut", 2), ("destination", d.result_bytes)):
        if place := getattr(d, name):
            spans[name] = span(place.address, size * channels, (inner, outer), place.strides)
    return spans
