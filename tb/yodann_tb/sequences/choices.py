"""What a caller allows for one field of a job: a value, a set, a range, or a dict of weights."""

import math
import numbers
import operator
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from yodann.chip import MAX_WIDTH

_SHOWN = 60  # characters of a choice, in a message


@dataclass(frozen=True)
class Choice:
    """`values` are in rising order. With no `weights`, all are equally likely."""

    values: tuple[Any, ...]
    weights: tuple[float, ...] | None = None

    def draw(self, random: Random) -> Any:
        if self.weights:
            return random.choices(self.values, self.weights)[0]
        return random.choice(self.values) if len(self.values) > 1 else self.values[0]

    def without(self, value: Any, and_above: bool = False) -> "Choice":
        start = self.values.index(value)
        end = len(self.values) if and_above else start + 1
        values = self.values[:start] + self.values[end:]
        if self.weights is None:
            return Choice(values)
        return Choice(values, self.weights[:start] + self.weights[end:])


def is_choice(given: object) -> bool:
    return isinstance(given, Set | range | Mapping)


def shown(given: object) -> str:
    text = repr(given)
    return text if len(text) <= _SHOWN else text[:_SHOWN] + "…"


def parse_choice(name: str, given: Any, parse_value: Callable[[Any], Any]) -> Choice:
    """`parse_value` raises a TypeError or a ValueError that says what a value must be."""
    weights: dict[Any, float] = {}
    entries = given if isinstance(given, Set | Mapping) else [given]
    for entry in entries:
        weight = given[entry] if isinstance(given, Mapping) else 1
        if not isinstance(weight, numbers.Real) or not 0 <= float(weight) < math.inf:
            raise ValueError(f"{name}: the weight of {entry!r} is {weight!r}; it must be 0 or more")
        members = _members(entry)
        for member in members:
            try:
                value = parse_value(member)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{name} cannot be {shown(member)}: {error}") from None
            if weight:
                weights[value] = weights.get(value, 0) + float(weight) / len(members)
    if not weights:
        raise ValueError(f"{name} leaves no value that a job can have")
    values = tuple(sorted(weights))
    if isinstance(given, Mapping):
        return Choice(values, tuple(weights[value] for value in values))
    return Choice(values)


def _members(entry: Any) -> list[Any]:
    """The values that share an entry's weight. A range is cut at the limit of the widest field."""
    if isinstance(entry, range):
        return [value for value in range(MAX_WIDTH + 1) if value in entry]
    return [entry]


def whole_number(value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(
            "it takes a whole number, or else a set, a range or a dict of weights to choose from"
        ) from None


def flag(value: Any) -> bool:
    if value is not None and not (np.ndim(value) == 0 and value in (0, 1)):
        raise ValueError("it takes True or False, or else a set or a dict of weights of them")
    return bool(value)


def sides(value: Any) -> tuple[int, int]:
    """A kernel's height and width, from one side or a pair."""
    if np.shape(value) not in ((), (1,), (2,)):
        raise ValueError("a list is a pair, the height and the width; to choose, give a set")
    height, width = map(whole_number, np.broadcast_to(value, 2))
    return height, width
