"""Turns the recorded pins of a run into a scenario that gives the same pins again."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from yodann.chip import Chip, IllegalJobError
from yodann.job import Job
from yodann.stream import HEADER_WORDS, decode_header, decode_job, encode_header, input_length
from yodann_tb.env.recorder import Pins
from yodann_tb.flow.debug.scenario import Abort, Scenario, Stall, Step, smallest_job


@dataclass
class _Span:
    """The edges of one step. `start` is the index of its first."""

    start: int
    words: list[int] = field(default_factory=list)
    gaps: list[int] = field(default_factory=lambda: [0])  # idle cycles before each word
    length: int | None = HEADER_WORDS  # None after an illegal header


def scenario_of(pins: Sequence[Pins], chip: Chip) -> Scenario:
    after_power_on = list(itertools.dropwhile(lambda edge: not edge.rst_ni, pins))
    return tuple(_steps(after_power_on, chip))


def _aborting_pin(pins: Pins) -> str | None:
    if not pins.rst_ni:
        return "reset"
    return "clear" if pins.clear_i else None


def _steps(pins: list[Pins], chip: Chip) -> Iterator[Step]:
    span, kept, edge = _Span(0), None, 0
    while edge < len(pins):
        now, end = pins[edge], edge + 1
        if pin := _aborting_pin(now):
            while end < len(pins) and _aborting_pin(pins[end]) == pin:
                end += 1
            if not now.in_valid_i:
                span.gaps[-1] += 1
            elif span.length:  # it was offered, and lost
                span.words.append(now.in_data_i)
            yield from _unfinished(span, pins, end, kept, chip, Abort(pin, edge, end - edge))
            span, kept = _Span(end), None
        elif not now.in_valid_i:
            span.gaps[-1] += 1
        elif now.in_ready_o:
            span.words.append(now.in_data_i)
            span.gaps.append(0)
            if len(span.words) == HEADER_WORDS:
                span.length = _length(span.words, kept, chip)
            if len(span.words) == span.length:
                kept = decode_job(np.array(span.words, np.uint16), kept)
                # The last job's stalls last for as long as the recording does.
                idle_after = not any(p.in_valid_i or _aborting_pin(p) for p in _from(pins, end))
                yield Step(kept, pause=span.gaps[0], stalls=_stalls(span, pins, end, idle_after))
                span = _Span(end)
        edge = end
    yield from _unfinished(span, pins, len(pins), kept, chip, None)


def _from(pins: list[Pins], start: int) -> Iterator[Pins]:
    return (pins[edge] for edge in range(start, len(pins)))


def _length(words: list[int], kept: Job | None, chip: Chip) -> int | None:
    header = decode_header(words)
    try:
        chip.check(header, kept.header if kept else None)
    except IllegalJobError:
        return None
    return input_length(header)


def _unfinished(
    span: _Span, pins: list[Pins], end: int, kept: Job | None, chip: Chip, abort: Abort | None
) -> Iterator[Step]:
    """The steps of a span cut short by the recording's end, or by an abort at edge `after`."""
    stalls, start = _stalls(span, pins, end, abort is None), span.start
    job = None
    pause = span.gaps[0] if span.words else 0
    if span.length is None:
        yield Step(words=tuple(span.words), pause=pause, stalls=stalls)
        taken = [edge for edge in range(start, end) if _is_taken(pins[edge])]
        start, pause, stalls = taken[-1] + 1, 0, (None, None, None)
    elif span.length > HEADER_WORDS:
        job = _filled(span.words, span.length, kept)
    elif span.words:
        job = _stand_in(span.words, kept, chip)
    if abort:
        after = max(0, abort.after - start - pause)
        yield Step(job, abort=Abort(abort.pin, after, abort.length), pause=pause, stalls=stalls)
    elif job:
        yield Step(job, pause=pause, stalls=stalls)


def _filled(words: list[int], length: int, kept: Job | None) -> Job:
    return decode_job(np.array(words + [0] * (length - len(words)), np.uint16), kept)


def _stand_in(begun: list[int], kept: Job | None, chip: Chip) -> Job:
    """A legal job for one whose header was cut short. It keeps as many of the words as it can."""
    smallest = smallest_job(chip)
    for count in range(min(len(begun), HEADER_WORDS), 0, -1):
        for model in filter(None, (smallest, kept)):
            words = begun[:count] + encode_header(model.header)[count:]
            if length := _length(words, kept, chip):
                return _filled(words, length, kept)
    return smallest


def _is_taken(pins: Pins) -> bool:
    return bool(pins.in_valid_i and pins.in_ready_o and not _aborting_pin(pins))


def _stalls(span: _Span, pins: list[Pins], end: int, to_the_end: bool) -> tuple[Stall | None, ...]:
    """The stall pattern of each stream during a span."""
    inner = span.gaps[1:] if span.length else span.gaps[1:-1]  # after the last word, none counts
    input_stalled = [False]  # the gap before the first word is the step's pause
    for gap in inner:
        input_stalled += [True] * gap + [False]
    # A sink's new pattern reaches its pin one edge later than the driver's does.
    edges = pins[span.start + 1 : None if to_the_end else end + 1]
    return (
        _runs(input_stalled),
        _runs(not edge.out0_ready_i for edge in edges),
        _runs(not edge.out1_ready_i for edge in edges),
    )


def _runs(stalled: Iterable[bool]) -> Stall | None:
    """The pattern as pairs of lengths: cycles that move, then cycles that stall."""
    lengths: list[int] = []
    for is_stalled, cycles in itertools.groupby(stalled):
        if is_stalled and not lengths:
            lengths.append(0)
        lengths.append(len(list(cycles)))
    if len(lengths) % 2:
        lengths.pop()  # no stall follows these cycles
    return Stall("runs", tuple(lengths)) if lengths else None
