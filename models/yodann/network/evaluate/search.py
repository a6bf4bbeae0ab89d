"""Looks for the cheapest choice of bits that is accurate enough."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from yodann.network.evaluate.trials import Choice

_MOST_CHOICES = 256  # to try them all


@dataclass(frozen=True)
class Candidate:
    """A width for one layer."""

    bits: int
    cycles: int
    harm: float  # how far the network's scores move when this layer alone has that width


Candidates = Mapping[str, list[Candidate]]  # for each layer, from the narrowest


def is_exhaustive(candidates: Candidates) -> bool:
    return math.prod(map(len, candidates.values())) <= _MOST_CHOICES


def cheapest(candidates: Candidates, passes: Callable[[Choice], bool]) -> Choice | None:
    """None if it finds no choice that passes."""
    search = _in_order_of_cost if is_exhaustive(candidates) else _by_narrowing
    return search(candidates, passes)


def _in_order_of_cost(candidates: Candidates, passes: Callable[[Choice], bool]) -> Choice | None:
    picks = sorted(
        itertools.product(*candidates.values()),
        key=lambda pick: (sum(c.cycles for c in pick), sum(c.harm for c in pick)),
    )
    choices = ({name: c.bits for name, c in zip(candidates, pick, strict=True)} for pick in picks)
    return next(filter(passes, choices), None)


def _by_narrowing(candidates: Candidates, passes: Callable[[Choice], bool]) -> Choice | None:
    """From the widest, takes the step with the least harm for the cycles that it saves.

    A layer whose step fails stays as it is.
    """
    left = {name: list(widths) for name, widths in candidates.items()}
    choice = {name: widths[-1].bits for name, widths in left.items()}
    if not passes(choice):
        return None

    def harm_a_cycle(name: str) -> float:
        narrow, wide = left[name][-2:]
        return (narrow.harm - wide.harm) / max(wide.cycles - narrow.cycles, 1)

    while movable := [name for name, widths in left.items() if len(widths) > 1]:
        name = min(movable, key=harm_a_cycle)
        left[name].pop()
        narrower = choice | {name: left[name][-1].bits}
        if passes(narrower):
            choice = narrower
        else:
            del left[name]
    return choice
