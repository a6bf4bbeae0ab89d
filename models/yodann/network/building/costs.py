"""An estimate of what a program takes, with a memory that answers after 20 cycles.

The engine runs one descriptor at a time. Each takes a fixed time to start and to finish, and in
between the slowest of the chip, the reads and the writes.
docs/results/engine-cycles.md has its accuracy.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from yodann import energy
from yodann.chip import Chip
from yodann.cycles import job_cost
from yodann.engine.descriptor import LAYOUT, Descriptor, Operation, decode_descriptor
from yodann.engine.memory_plan import LINE_BYTES
from yodann.engine.program_files import StoredProgram

_BEAT_BYTES = 8
_OVERHEAD = 85  # cycles of a descriptor: its fetch, its first read, and its last write's response
_BURST_CYCLES = 1.4  # sixteen reads are under way at once


@dataclass(frozen=True)
class Estimate:
    descriptors: int = 0
    cycles: int = 0
    chip_cycles: int = 0  # of its jobs alone, by the chip's exact cycle model
    microjoules: float = 0.0  # of the chip's core in those jobs

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))


def estimate_image(image: bytes, chip: Chip) -> Estimate:
    """The estimate for the program that these bytes begin with."""
    return sum(_estimates(image, chip), Estimate())


def estimate_layers(program: StoredProgram) -> dict[str, Estimate]:
    """Each layer's estimate by its name, in the program's order."""
    estimates = _estimates(program.image, program.chip)
    totals: dict[str, Estimate] = {}
    for layer in program.layers:
        before = totals.get(layer.name, Estimate())
        totals[layer.name] = sum(itertools.islice(estimates, layer.descriptors), before)
    return totals


def _estimates(image: bytes, chip: Chip) -> Iterator[Estimate]:
    for record in np.frombuffer(image, LAYOUT, len(image) // LAYOUT.itemsize):
        descriptor = decode_descriptor(record)
        yield _estimate(descriptor, chip)
        if descriptor.last:
            return


def _estimate(d: Descriptor, chip: Chip) -> Estimate:
    source = d.source
    if d.operation == Operation.LOAD_SCALES:
        return Estimate(1, _OVERHEAD + 2 * source.run)
    strides = [loop.stride for loop in source.loops if loop.count > 1]
    reads = math.prod(source.counts) * _read_cycles(2 * source.run, source.address, *strides)
    outer, inner, channels = d.result_shape
    for place, size in ((d.partial, 4), (d.shortcut, 2)):
        if place:
            reads += outer * inner * _read_cycles(size * channels, place.address, *place.strides)
    addresses = d.destination.address, *d.destination.strides
    writes = outer * inner * _touched(_BEAT_BYTES, d.result_bytes * channels, *addresses)
    if not d.header:
        return Estimate(1, _OVERHEAD + round(max(reads, writes)))
    cost = job_cost(d.header)
    cycles = _OVERHEAD + round(max(cost.cycles, cost.load_cycles + max(reads, writes)))
    side = max(d.header.kernel_height, d.header.kernel_width)
    prices = energy.PRICES[energy.priced_chip(chip)]
    picojoules = prices.picojoules(side, cost.compute_cycles * channels, cost)
    return Estimate(1, cycles, cost.cycles, picojoules / 1e6)


def _read_cycles(size: int, *addresses: int) -> float:
    bursts = _touched(LINE_BYTES, size, *addresses)
    return max(_touched(_BEAT_BYTES, size, *addresses), _BURST_CYCLES * bursts)


def _touched(block: int, size: int, *addresses: int) -> float:
    """The aligned blocks that `size` bytes touch on average, at any sum of those addresses."""
    alignment = math.gcd(block, *addresses)
    return (math.ceil(size / alignment) - 1) * alignment / block + 1
