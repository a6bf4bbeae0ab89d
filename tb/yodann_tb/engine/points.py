"""The engine's coverage model. Its bins are the same on every chip."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from yodann.engine.descriptor import DESCRIPTOR_BYTES, Operation, Rounding
from yodann.engine.model import Effect, rounded
from yodann.engine.status import Cause
from yodann_tb.engine.image import STREAMS, reach, span
from yodann_tb.engine.memory_agent import ADDRESS_SPACE
from yodann_tb.engine.memory_monitor import BEAT_BYTES, MOST_READS, MOST_WRITES, PAGE_BYTES, Burst
from yodann_tb.engine.register_agent import WHOLE_WORD
from yodann_tb.engine.register_model import yodann_engine
from yodann_tb.engine.samples import CheckedAccess, CheckedRun, access_point, run_point

BOTH = (False, True)
DIRECTIONS = ("read", "write")
LANES = range(4)  # the halfwords of a beat
READ_STREAMS = ("source", "partial", "shortcut")
REGISTERS = [name for name in vars(yodann_engine()) if name.isupper()]
RULES = (
    *("operation", "rounding", "reserved", "header word", "empty loop", "odd address", "limits"),
    *("shortcut multiplier", "too many scales", "large window", "pool channels", "illegal job"),
    *("scales not loaded", "column words", "columns", "other format", "other chip", "bad window"),
)


def _completed(run: CheckedRun) -> Sequence[Effect]:
    """What each descriptor did, if the run ended well."""
    return run.effects if run.cause == Cause.NONE else ()


def _results(run: CheckedRun) -> list[Effect]:
    """The descriptors that made results, if the run ended well."""
    return [effect for effect in _completed(run) if effect.results.size]


def _direction(transfer: Burst | CheckedAccess) -> str:
    return "write" if transfer.write else "read"


def _lane(address: int) -> int:
    return (address % BEAT_BYTES) // 2


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


@access_point(register=[*REGISTERS, "none"], access=("read", "write", "some bytes"))
def engine_register(access: CheckedAccess) -> Iterator[tuple[str, str]]:
    """Each register, and an offset with none, is read, written, and written in part."""
    kind = "some bytes" if access.strobes != WHOLE_WORD else _direction(access)
    yield access.register or "none", kind


@access_point(write=("start", "abort", "start and abort", "window"), busy=BOTH)
def engine_control(access: CheckedAccess) -> Iterator[tuple[str, bool]]:
    """Each command, and a new BASE or SIZE, while the engine is idle and while it is busy."""
    commands = {1: "start", 2: "abort", 3: "start and abort"}
    if access.write and (access.strobes & 1):
        command = access.data & 0b11
        if access.register == "CONTROL" and command:
            yield commands[command], access.busy
        if access.register in ("BASE", "SIZE"):
            yield "window", access.busy


@run_point(
    operation=[Operation.CONVOLVE.name, Operation.SUM.name, Operation.MAX.name],
    scaled=BOTH,
    partial=BOTH,
    shortcut=BOTH,
    wide=BOTH,
)
def engine_options(run: CheckedRun) -> Iterator[tuple[str, bool, bool, bool, bool]]:
    """Each operation with each combination of the flags."""
    for effect in _results(run):
        d = effect.descriptor
        yield d.operation.name, d.scaled, bool(d.partial), bool(d.shortcut), d.wide


@run_point(
    rounding=[rounding.name for rounding in Rounding],
    negative=BOTH,
    fraction=("none", "under half", "half, even", "half, odd", "over half"),
)
def engine_rounding(run: CheckedRun) -> Iterator[tuple[str, bool, str]]:
    """What the shift drops from a result that is not clamped; for a tie, what it leaves."""
    for effect in _results(run):
        exact, shift = effect.exact, np.minimum(effect.shift, 61)
        floor, unit = exact >> shift, np.int64(1) << shift
        twice = 2 * (exact - (floor << shift))
        fractions = np.select(
            [twice == 0, twice < unit, twice > unit, floor % 2 == 0],
            ["none", "under half", "over half", "half, even"],
            "half, odd",
        )
        free = rounded(exact, shift, effect.descriptor.rounding) == effect.results
        for negative, fraction in set(zip((exact < 0)[free], fractions[free], strict=True)):
            yield effect.descriptor.rounding.name, bool(negative), str(fraction)


@run_point(wide=BOTH, clamped=("low", "no", "high"))
def engine_clamp(run: CheckedRun) -> Iterator[tuple[bool, str]]:
    """Results of both sizes meet both limits."""
    clamped = {-1: "low", 0: "no", 1: "high"}
    for effect in _results(run):
        for sign in set(np.sign(effect.unclamped - effect.results).flat):
            yield effect.descriptor.wide, clamped[sign]


@run_point(axis=("rows", "columns"), side=("before", "past"))
def engine_fill(run: CheckedRun) -> Iterator[tuple[str, str]]:
    """The source's walk leaves the image on each side."""
    for effect in _results(run):
        source = effect.descriptor.source
        row_steps = [0 if loop.along_columns else loop.step for loop in source.loops]
        column_steps = [loop.step if loop.along_columns else 0 for loop in source.loops]
        for axis, first, size, steps in (
            ("rows", source.row, source.height, row_steps),
            ("columns", source.column, source.width, column_steps),
        ):
            places = span(first, 1, source.counts, steps)
            if places.start == -1:
                yield axis, "before"
            if places.stop == size + 1:
                yield axis, "past"


@run_point(stream=STREAMS, lane=LANES)
def engine_alignment(run: CheckedRun) -> Iterator[tuple[str, int]]:
    """Each stream begins at each halfword of a beat."""
    for effect in _completed(run):
        for stream, places in reach(effect.descriptor).items():
            yield stream, _lane(places.start)


@run_point(first=LANES, last=LANES)
def engine_strobes(run: CheckedRun) -> Iterator[tuple[int, int]]:
    """A write begins and ends at each halfword of a beat."""
    for burst in run.bursts:
        if burst.written:
            yield _lane(min(burst.written)), _lane(max(burst.written))


@run_point(direction=DIRECTIONS, beats=range(1, 9))
def engine_burst(run: CheckedRun) -> Iterator[tuple[str, int]]:
    """Bursts of each length."""
    yield from ((_direction(burst), burst.beats) for burst in run.bursts)


@run_point(direction=DIRECTIONS, limit=("4 KB edge", "end of window", "2³²", "most under way"))
def engine_bus_limit(run: CheckedRun) -> Iterator[tuple[str, str]]:
    """A walk is cut at a 4 KB edge; a burst ends with the window, or is the last that may start."""
    for burst, following in itertools.zip_longest(run.bursts, run.bursts[1:]):
        continued = following is not None and following.address == burst.end
        limits = {
            "4 KB edge": continued and burst.end % PAGE_BYTES == 0,
            "end of window": burst.end == run.base + run.size,
            "2³²": burst.end == ADDRESS_SPACE,
            "most under way": burst.under_way == (MOST_WRITES if burst.write else MOST_READS),
        }
        yield from ((_direction(burst), limit) for limit, met in limits.items() if met)


@run_point(channel=("ar", "aw", "w"))
def engine_stall(run: CheckedRun) -> set[str]:
    """The memory makes the engine wait on each channel on which it can."""
    return run.stalled


@run_point(
    lambda chip, stream, shares: stream != "descriptor" or shares == "just written",
    stream=("descriptor", *READ_STREAMS),
    shares=("just written", "in place"),
)
def engine_dependence(run: CheckedRun) -> Iterator[tuple[str, str]]:
    """A stream reads what the descriptor before it wrote, or the results replace it."""
    written = range(0)
    for effect in _completed(run):
        places = reach(effect.descriptor)
        places["descriptor"] = span(effect.number * DESCRIPTOR_BYTES, DESCRIPTOR_BYTES)
        for stream in places.keys() & {"descriptor", *READ_STREAMS}:
            if _overlap(places[stream], written):
                yield stream, "just written"
            if places[stream] == places.get("destination"):
                yield stream, "in place"
        written = places.get("destination", range(0))


@run_point(by=("abort", "reset"), bus=("reading", "computing", "writing"))
def engine_interruption(run: CheckedRun) -> Iterator[tuple[str, str]]:
    """A run is cut short in each state of the bus, and a later one is right."""
    for earlier in run.after:
        if earlier.cause == Cause.ABORTED:
            yield "abort", earlier.interrupted
        elif earlier.cause is None:
            yield "reset", earlier.interrupted


@run_point(fault=("bus error", "outside"), stream=("descriptor", *STREAMS))
def engine_fault(run: CheckedRun) -> Iterator[tuple[str, str]]:
    """Each stream meets a bus error, or leaves the window, and a later run is right."""
    for earlier in run.after:
        streams: list[tuple[str, range]] = []
        for effect in earlier.effects:
            streams += reach(effect.descriptor).items()
        for burst in earlier.bursts:
            if not burst.failed:
                continue
            failed = range(burst.address - earlier.base, burst.end - earlier.base)
            if failed.start < len(earlier.effects) * DESCRIPTOR_BYTES:
                yield "bus error", "descriptor"
            yield from (("bus error", name) for name, places in streams if _overlap(places, failed))
        if earlier.cause == Cause.OUTSIDE_WINDOW:
            outside = [name for name, places in streams if places.stop > earlier.size]
            yield from (("outside", name) for name in outside or ["descriptor"])


@run_point(rule=RULES)
def engine_refusal(run: CheckedRun) -> Iterator[str]:
    """Each rule of descriptors and of the window is broken, and a later run is right."""
    for earlier in run.after:
        refusal = earlier.refusal
        if refusal and earlier.cause == refusal.cause and refusal.cause != Cause.OUTSIDE_WINDOW:
            yield refusal.rule
