"""Collects descriptors, constants and buffers, and links them into a program."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from yodann.chip import Chip
from yodann.engine.descriptor import (
    DESCRIPTOR_BYTES,
    SCALE_LAYOUT,
    Descriptor,
    Operation,
    Place,
    Source,
    encode_descriptor,
)
from yodann.engine.memory_plan import Need, plan_memory, whole_lines
from yodann.engine.model import Memory
from yodann.engine.tensor import Tensor

# Until the link, block n has the address n × this. An address may lie a little outside its block.
_APART = 2**48
_LARGEST_WINDOW = 2**32 - 8


@dataclass(frozen=True)
class Program:
    chip: Chip
    image: bytes  # to load at BASE: the descriptors, and then the constants
    memory_bytes: int  # the value for SIZE
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]

    def loaded(self) -> Memory:
        return window_with(self.image, self.memory_bytes)


def window_with(image: bytes, size: int) -> Memory:
    """A window with the image in it. The rest is not zero, since nothing may rely on that."""
    memory = np.full(size, 0xA5, np.uint8)
    memory[: len(image)] = np.frombuffer(image, np.uint8)
    return memory


class Assembler:
    """The addresses that it hands out can be added to, and `link` replaces them by real ones."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.descriptors: list[Descriptor] = []
        self._sizes = [0]  # by block; block 0 is empty, and stands for an address that is not used
        self._constants: dict[bytes, int] = {}  # the block of each
        self._scales = b""  # what the table holds

    def buffer(self, size: int) -> int:
        """A new buffer's address. It has its space only from its first use to its last."""
        self._sizes.append(size)
        return (len(self._sizes) - 1) * _APART

    def tensor(self, channels: int, height: int, width: int, wide: bool = False) -> Tensor:
        """A new buffer, row after row."""
        size = 4 if wide else 2
        pixel = channels * size
        address = self.buffer(height * width * pixel)
        return Tensor(address, channels, height, width, width * pixel, pixel, size)

    def constant(self, data: bytes) -> int:
        if data not in self._constants:
            self._constants[data] = _block(self.buffer(len(data)))
        return self._constants[data] * _APART

    def add(self, descriptor: Descriptor) -> None:
        self.descriptors.append(descriptor)

    def load_scales(self, table: bytes) -> None:
        """Makes the scale table begin with these entries, unless it does already."""
        if not self._scales.startswith(table):
            self._scales = table
            source = Source(self.constant(table), len(table) // SCALE_LAYOUT.itemsize)
            self.add(Descriptor(Operation.LOAD_SCALES, source))

    def link(self, inputs: Sequence[Tensor] = (), outputs: Sequence[Tensor] = ()) -> Program:
        """The inputs are there before the start, and the outputs stay after the end."""
        starts, end = {0: 0}, len(self.descriptors) * DESCRIPTOR_BYTES
        for data, block in self._constants.items():
            starts[block] = end
            end += whole_lines(len(data))
        needs = self._needs(inputs, outputs)
        starts |= plan_memory(needs, end)
        buffer_ends = [starts[block] + whole_lines(need.size) for block, need in needs.items()]
        size = max(buffer_ends, default=end)
        if size > _LARGEST_WINDOW:
            raise ValueError(
                f"the program needs {size:,} bytes; the engine reaches {_LARGEST_WINDOW:,}"
            )

        def real(address: int) -> int:
            return starts[_block(address)] + address - _block(address) * _APART

        linked = [_relocated(descriptor, real) for descriptor in self.descriptors]
        linked[-1] = replace(linked[-1], last=True)
        parts = [encode_descriptor(descriptor, self.chip) for descriptor in linked]
        parts += [data.ljust(whole_lines(len(data)), b"\0") for data in self._constants]
        given = tuple(replace(tensor, address=real(tensor.address)) for tensor in inputs)
        taken = tuple(replace(tensor, address=real(tensor.address)) for tensor in outputs)
        return Program(self.chip, b"".join(parts), size, given, taken)

    def _needs(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> dict[int, Need]:
        uses = [(tensor.address, 0) for tensor in inputs]
        for number, descriptor in enumerate(self.descriptors):
            uses += [(address, number) for address in _addresses(descriptor)]
        uses += [(tensor.address, len(self.descriptors)) for tensor in outputs]
        fixed = {0, *self._constants.values()}
        needs: dict[int, Need] = {}
        for address, number in uses:
            if (block := _block(address)) not in fixed:
                first = needs[block].first if block in needs else number
                needs[block] = Need(self._sizes[block], first, number)
        return needs


def _block(address: int) -> int:
    return (address + _APART // 2) // _APART


def _addresses(d: Descriptor) -> Iterator[int]:
    yield from (d.filters, d.source.address)
    yield from (place.address for place in (d.partial, d.shortcut, d.destination) if place)


def _relocated(d: Descriptor, real: Callable[[int], int]) -> Descriptor:
    def moved(place: Place) -> Place:
        return replace(place, address=real(place.address))

    return replace(
        d,
        source=replace(d.source, address=real(d.source.address)),
        filters=real(d.filters),
        partial=moved(d.partial) if d.partial else None,
        shortcut=moved(d.shortcut) if d.shortcut else None,
        destination=moved(d.destination),
    )
