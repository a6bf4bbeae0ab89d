"""Which descriptors an engine can run."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from yodann.chip import Chip, IllegalJobError
from yodann.engine.descriptor import (
    FORMAT,
    LARGEST_WINDOW,
    LAYOUT,
    LOOPS,
    MULTIPLIER_BITS,
    Descriptor,
    Flag,
    Operation,
    Rounding,
    chip_code,
    decode_descriptor,
    pool_channels,
    scale_entries,
    signed_range,
)
from yodann.engine.status import Cause, ProgramError
from yodann.header import Header
from yodann.stream import WORD_MASK

Broken = Iterator[tuple[str, str]]  # a rule's short name, and a message


def checked(data: bytes, chip: Chip, previous: Header | None, scales: int) -> Descriptor:
    """The descriptor in these bytes, or else a `ProgramError`.

    `previous` is the program's last job so far, and `scales` the entries that it has loaded.
    """
    record = np.frombuffer(data, LAYOUT)[0]
    if record["format"] != FORMAT:
        message = f"its format is {record['format']}; this engine runs format {FORMAT}"
        raise ProgramError(message, Cause.OTHER_FORMAT)
    if record["chip"] != chip_code(chip):
        message = f"it is for chip {record['chip']:#x}; this one is {chip_code(chip):#x} ({chip})"
        raise ProgramError(message, Cause.OTHER_CHIP)
    for rule, message in _broken_fields(record):
        raise ProgramError(message, Cause.ILLEGAL_DESCRIPTOR, rule)
    descriptor = decode_descriptor(record)
    for rule, message in _broken_rules(descriptor, chip, previous, scales):
        raise ProgramError(message, Cause.ILLEGAL_DESCRIPTOR, rule)
    return descriptor


def _broken_fields(record: Any) -> Broken:
    for name, values in (("operation", Operation), ("rounding", Rounding)):
        if not min(values) <= record[name] <= max(values):
            yield name, f"{name} is {record[name]}; it must be {min(values)} to {max(values)}"
    if record["flags"] > sum(Flag) or (record["axes"] >> LOOPS) or record["reserved"]:
        yield "reserved", "a reserved bit is set"
    if record["operation"] == Operation.CONVOLVE and record["header"].max() > WORD_MASK:
        yield "header word", "a word of the header has more than twelve bits"
    if not (record["run"] and record["counts"].all()):
        yield "empty loop", "the run, or a loop's count, is 0"
    addresses = [record["filters"], record["source"], *record["strides"]]
    for name in ("partial", "shortcut", "destination"):
        addresses += [record[name]["address"], *record[name]["strides"]]
    if odd := [address for address in addresses if address % 2]:
        yield "odd address", f"an address or a stride is {odd[0]}; each must be even"


def _broken_rules(d: Descriptor, chip: Chip, previous: Header | None, scales: int) -> Broken:
    low, high = d.clamp
    least, most = signed_range(8 * d.result_bytes)
    if not least <= low <= high <= most:
        yield "limits", f"the limits are {low} and {high}; they must rise within {least} to {most}"
    least, most = signed_range(MULTIPLIER_BITS)
    if not least <= d.shortcut_multiplier <= most:
        yield "shortcut multiplier", f"the shortcut's multiplier has over {MULTIPLIER_BITS} bits"

    run = d.source.run
    if d.operation == Operation.LOAD_SCALES:
        if run > scale_entries(chip):
            yield "too many scales", f"it loads {run} scales; the table has {scale_entries(chip)}"
        return
    channels, most_pooled = d.result_shape[2], pool_channels(d.wide or bool(d.partial))
    if d.header:
        yield from _broken_job(d, d.header, chip, previous)
    elif d.window > LARGEST_WINDOW:
        yield "large window", f"the window has {d.window} pixels; the most is {LARGEST_WINDOW}"
    elif d.window > 1 and run > most_pooled:
        yield "pool channels", f"it pools {run} channels; the most is {most_pooled}"
    if d.scaled and channels > scales:
        yield "scales not loaded", f"it scales {channels} channels; {scales} scales are loaded"


def _broken_job(d: Descriptor, header: Header, chip: Chip, previous: Header | None) -> Broken:
    try:
        chip.check(header, previous)
    except IllegalJobError as error:
        yield "illegal job", str(error)
    words, wanted = d.source.run * d.window, header.height * header.in_channels
    if words != wanted:
        yield "column words", f"the source gives {words} words a column; the job takes {wanted}"
    columns = math.prod(d.source.counts[2:])
    if columns != header.width:
        yield "columns", f"the source gives {columns} columns; the job takes {header.width}"
