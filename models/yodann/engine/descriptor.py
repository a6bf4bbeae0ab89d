"""A descriptor, which is one step of a program. docs/reference/engine.md describes the format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yodann.chip import Chip
from yodann.header import Header
from yodann.job import Job
from yodann.stream import HEADER_WORDS, decode_header, encode_header, encode_job, load_length

FORMAT = 1
LOOPS = 4
MOST_ROUNDS = 2**16 - 1  # of a loop; also the longest run
LARGEST_WINDOW = 2**16
MULTIPLIER_BITS, SHIFT_BITS, BIAS_BITS = 26, 6, 48

_PLACE = [("address", "<u4"), ("strides", "<i4", 2)]
LAYOUT = np.dtype(
    [
        ("chip", "<u2"),
        ("format", "<u2"),
        ("operation", "u1"),
        ("flags", "u1"),
        ("rounding", "u1"),
        ("worth", "u1"),
        ("header", "<u2", HEADER_WORDS),
        ("axes", "<u2"),
        ("filters", "<u4"),
        ("source", "<u4"),
        ("run", "<u2"),
        ("fill", "<i2"),
        ("row", "<i2"),
        ("column", "<i2"),
        ("height", "<u2"),
        ("width", "<u2"),
        ("shortcut_multiplier", "<i4"),
        ("counts", "<u2", LOOPS),
        ("steps", "<i2", LOOPS),
        ("strides", "<i4", LOOPS),
        ("partial", _PLACE),
        ("shortcut", _PLACE),
        ("destination", _PLACE),
        ("low", "<i4"),
        ("high", "<i4"),
        ("reserved", "<u4"),
    ]
)
DESCRIPTOR_BYTES = LAYOUT.itemsize
SCALE_LAYOUT = np.dtype([("multiplier", "<i4"), ("shift", "<u4"), ("bias", "<i8")])


class Operation(IntEnum):
    CONVOLVE = 1
    SUM = 2
    MAX = 3
    LOAD_SCALES = 4


class Rounding(IntEnum):
    DOWN = 0
    TOWARD_ZERO = 1
    NEAREST_EVEN = 2


class Flag(IntFlag):
    LAST = 1
    SCALED = 2
    PARTIAL = 4
    SHORTCUT = 8
    WIDE = 16


@dataclass(frozen=True)
class Loop:
    """Each round moves the address by `stride` bytes, and the row or the column by `step`."""

    count: int = 1
    stride: int = 0
    step: int = 0
    along_columns: bool = False


@dataclass(frozen=True)
class Source:
    """A run of halfwords in up to four loops, the innermost first.

    A run whose row or column lies outside `height` × `width` is not read, and gives `fill`.
    """

    address: int
    run: int
    loops: tuple[Loop, ...] = ()
    row: int = 0
    column: int = 0
    height: int = 1
    width: int = 1
    fill: int = 0

    def __post_init__(self) -> None:
        if len(self.loops) > LOOPS:
            raise ValueError(f"a source has {len(self.loops)} loops; the most is {LOOPS}")
        unused = [Loop()] * (LOOPS - len(self.loops))
        object.__setattr__(self, "loops", (*self.loops, *unused))

    @property
    def counts(self) -> list[int]:
        return [loop.count for loop in self.loops]


@dataclass(frozen=True)
class Place:
    """Where the results' pixels lie: the first, and the strides of the inner and the outer loop."""

    address: int = 0
    strides: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Descriptor:
    """It need not be legal: `yodann.engine.rules` decides that."""

    operation: Operation
    source: Source
    destination: Place = Place()
    header: Header | None = None  # this and the next two are for a convolution
    filters: int = 0
    worth: int = 1
    partial: Place | None = None
    shortcut: Place | None = None
    shortcut_multiplier: int = 0
    scaled: bool = False
    rounding: Rounding = Rounding.DOWN
    wide: bool = False  # results have 32 bits, and not 16
    limits: tuple[int, int] | None = None  # the default is all that those bits hold
    last: bool = False

    @property
    def result_bytes(self) -> int:
        return 4 if self.wide else 2

    @property
    def clamp(self) -> tuple[int, int]:
        return self.limits or signed_range(8 * self.result_bytes)

    @property
    def window(self) -> int:
        """How many values of the source make one result of a sum or a maximum."""
        return math.prod(self.source.counts[:2])

    @property
    def result_shape(self) -> tuple[int, int, int]:
        """The rounds of the outer loop and of the inner one, and the channels."""
        if h := self.header:
            return h.out_width, h.out_height, h.out_channels
        return self.source.counts[3], self.source.counts[2], self.source.run


def signed_range(bits: int) -> tuple[int, int]:
    return -(2 ** (bits - 1)), 2 ** (bits - 1) - 1


def chip_code(chip: Chip) -> int:
    """The low half of the CONFIG register."""
    return chip.channels | (int(chip.multi_kernel) << 8) | (int(chip.dense) << 9)


def scale_entries(chip: Chip) -> int:
    """The size of the scale table."""
    return 128 if chip.dense else 64


def pool_channels(two_lanes: bool) -> int:
    """The most channels that one descriptor can pool over a window of several pixels.

    A value takes `two_lanes` if the descriptor has partial sums or wide results.
    """
    return 16 if two_lanes else 32


def encode_descriptor(descriptor: Descriptor, chip: Chip) -> bytes:
    """Addresses and strides count modulo 2³², and rows, columns and steps modulo 2¹⁶."""
    d, source = descriptor, descriptor.source
    flags = zip(Flag, (d.last, d.scaled, d.partial, d.shortcut, d.wide), strict=True)
    fields = {
        "chip": chip_code(chip),
        "format": FORMAT,
        "operation": d.operation,
        "flags": sum(flag for flag, given in flags if given),
        "rounding": d.rounding,
        "worth": d.worth,
        "header": encode_header(d.header) if d.header else 0,
        "axes": sum(1 << i for i, loop in enumerate(source.loops) if loop.along_columns),
        "filters": d.filters % 2**32,
        "source": source.address % 2**32,
        "run": source.run,
        "fill": source.fill,
        "row": wrapped(source.row, 16),
        "column": wrapped(source.column, 16),
        "height": source.height,
        "width": source.width,
        "shortcut_multiplier": d.shortcut_multiplier,
        "counts": source.counts,
        "steps": [wrapped(loop.step, 16) for loop in source.loops],
        "strides": [wrapped(loop.stride, 32) for loop in source.loops],
        "partial": _encode_place(d.partial),
        "shortcut": _encode_place(d.shortcut),
        "destination": _encode_place(d.destination),
        "low": d.clamp[0],
        "high": d.clamp[1],
    }
    record = np.zeros((), LAYOUT)
    for name, value in fields.items():
        try:
            record[name] = np.array(value, LAYOUT[name].base)
        except OverflowError:
            raise ValueError(
                f"a descriptor's {name} is {value}, which its field cannot hold"
            ) from None
    return record.tobytes()


def _encode_place(place: Place | None) -> tuple[int, list[int]]:
    place = place or Place()
    return place.address % 2**32, [wrapped(stride, 32) for stride in place.strides]


def wrapped(value: Any, bits: int) -> Any:
    """The low bits of an integer, or of an array of them, as a signed number."""
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def decode_descriptor(record: Any) -> Descriptor:
    """The descriptor in a record of `LAYOUT`, whose operation and rounding must be known ones."""
    operation, flags = Operation(int(record["operation"])), Flag(int(record["flags"]))
    axes = [bool((record["axes"] >> i) & 1) for i in range(LOOPS)]
    counts, strides, steps = (record[name].tolist() for name in ("counts", "strides", "steps"))
    source = Source(
        address=int(record["source"]),
        run=int(record["run"]),
        loops=tuple(map(Loop, counts, strides, steps, axes)),
        row=int(record["row"]),
        column=int(record["column"]),
        height=int(record["height"]),
        width=int(record["width"]),
        fill=int(record["fill"]),
    )

    def place(name: str) -> Place:
        return Place(int(record[name]["address"]), tuple(record[name]["strides"].tolist()))

    return Descriptor(
        operation,
        source,
        destination=place("destination"),
        header=decode_header(record["header"]) if operation == Operation.CONVOLVE else None,
        filters=int(record["filters"]),
        worth=int(record["worth"]),
        partial=place("partial") if Flag.PARTIAL in flags else None,
        shortcut=place("shortcut") if Flag.SHORTCUT in flags else None,
        shortcut_multiplier=int(record["shortcut_multiplier"]),
        scaled=Flag.SCALED in flags,
        rounding=Rounding(int(record["rounding"])),
        wide=Flag.WIDE in flags,
        limits=(int(record["low"]), int(record["high"])),
        last=Flag.LAST in flags,
    )


def encode_filters(job: Job) -> bytes:
    """The words of a job between its header and its pixels, each in a halfword."""
    return encode_job(job)[HEADER_WORDS : load_length(job.header)].astype("<u2").tobytes()


def encode_scales(multiplier: ArrayLike, shift: ArrayLike = 0, bias: ArrayLike = 0) -> bytes:
    """Entries of the scale table. Each argument is one integer, or one for each channel."""
    columns: Sequence[Any] = np.broadcast_arrays(np.atleast_1d(multiplier), shift, bias)
    ranges = signed_range(MULTIPLIER_BITS), (0, 2**SHIFT_BITS - 1), signed_range(BIAS_BITS)
    table = np.zeros(len(columns[0]), SCALE_LAYOUT)
    for name, values, (low, high) in zip(SCALE_LAYOUT.names or (), columns, ranges, strict=True):
        wrong = values[(values < low) | (values > high)]
        if wrong.size:
            raise ValueError(f"a scale's {name} is {wrong[0]}; it must be {low} to {high}")
        table[name] = values
    return table.tobytes()
