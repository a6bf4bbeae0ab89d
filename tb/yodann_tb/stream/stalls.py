"""Stall patterns.

A pattern is a function that takes a `random.Random` and yields True for each cycle to stall and
False for each to move. Once it ends, the stream no longer stalls.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from random import Random

Pattern = Callable[[Random], Iterator[bool]]
Stalls = Pattern | Iterable[bool]  # a pattern, or the cycles that one would yield


def never(random: Random) -> Iterator[bool]:
    """Full speed."""
    return iter(())


def always(random: Random) -> Iterator[bool]:
    """A standstill, until a sequence sets another pattern."""
    return itertools.repeat(True)


def randomly(probability: float) -> Pattern:
    """Each cycle stalls with this probability."""
    if not 0 <= probability < 1:
        raise ValueError(f"probability is {probability}; it must be at least 0 and below 1")
    return lambda random: (random.random() < probability for _ in itertools.count())


def periodic(stall: int, move: int = 1) -> Pattern:
    """`stall` cycles off, then `move` cycles on, over and over."""
    if stall < 0 or move < 1:
        raise ValueError(f"stall is {stall} and move is {move}; they must be at least 0 and 1")
    return lambda _: itertools.cycle([True] * stall + [False] * move)


def bursts(mean_length: float, mean_gap: float | None = None) -> Pattern:
    """Stalls of random length. The gaps between them are as long, unless `mean_gap` is given."""
    gap = mean_length if mean_gap is None else mean_gap
    if min(mean_length, gap) < 1:
        raise ValueError(
            f"mean_length is {mean_length} and mean_gap {gap}; both must be at least 1"
        )

    def pattern(random: Random) -> Iterator[bool]:
        stalled = False
        while True:
            mean = mean_length if stalled else gap
            if random.random() * mean < 1:  # once in `mean` cycles, on average
                stalled = not stalled
            yield stalled

    return pattern


def runs(*lengths: int) -> Pattern:
    """Moves for the first number of cycles, stalls for the second, and so on by turns."""
    if min(lengths, default=0) < 0:
        raise ValueError(f"a run has {min(lengths)} cycles; it must have at least 0")

    def pattern(_: Random) -> Iterator[bool]:
        stalled = False
        for length in lengths:
            yield from itertools.repeat(stalled, length)
            stalled = not stalled

    return pattern


def refuse_maker(value: object, name: str) -> None:
    """Catches the slip of writing `stalls.randomly` for `stalls.randomly(0.5)`."""
    if any(value is maker for maker in (randomly, periodic, bursts, runs)):
        raise ValueError(f"{name} needs a pattern; call stalls.{value.__name__}(...)")  # type: ignore[attr-defined]


def cycles_of(stalls: Stalls, new_random: Callable[[], Random]) -> Iterator[bool]:
    refuse_maker(stalls, "a stream")
    return iter(stalls(new_random()) if callable(stalls) else stalls)
