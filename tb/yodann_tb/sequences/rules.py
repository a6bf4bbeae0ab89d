"""Finds a header that meets a rule between its fields, however rarely one does."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from random import Random
from typing import Any

from yodann.chip import MAX_WIDTH, MEMORY_WORDS
from yodann.header import Header

Rule = Callable[[Header], Any]
# A random legal header that has these fields, or None if the caller's constraints allow none.
Draw = Callable[[Mapping[str, Any]], Header | None]

LARGEST_IMAGE = {"height": MEMORY_WORDS, "width": MAX_WIDTH}

_PLAIN_TRIES = 2_000
_SMALL_TRIES = 30_000  # before images may be large
_ALL_TRIES = 130_000


def header_meeting(rule: Rule, draw: Draw, random: Random, free_sizes: list[str]) -> Header:
    """At first each try is a fresh draw, which is fair. For a rare rule it then follows the rule.

    Python stops an `and` at its first false part, so a header of which the rule read more fields
    came closer. Each further try keeps some of the first fields of the closest. If that is not
    enough, it also tries large values for those of `free_sizes` that the rule reads.
    """
    for _ in range(_PLAIN_TRIES):
        header = draw({})
        if header and _holds(rule, header):
            return header
    fields_read = _reader_of(rule)
    closest: dict[str, Any] = {}
    for attempt in range(_PLAIN_TRIES, _ALL_TRIES):
        kept = random.randrange(len(closest)) if closest else 0
        pinned = dict(list(closest.items())[:kept])
        if attempt >= _SMALL_TRIES:
            for name in free_sizes:
                if name in closest and name not in pinned and random.random() < 0.5:
                    pinned[name] = _any_size(random, LARGEST_IMAGE[name])
        header = draw(pinned)
        if header is None:
            continue
        if _holds(rule, header):
            return header
        read = fields_read(header)
        if len(read) >= len(closest):
            closest = read
    fields = f", which reads {', '.join(closest)}," if closest else ""
    raise ValueError(
        f"where={getattr(rule, '__name__', rule)}{fields} holds for none of {_ALL_TRIES:,} legal "
        "headers with these fields; if one can meet it, narrow the fields with sets or ranges"
    )


def _holds(rule: Rule, header: Header) -> bool:
    if (verdict := rule(header)) is None:
        raise ValueError("where= gave None; it must return whether the header meets it")
    return bool(verdict)


def _any_size(random: Random, most: int) -> int:
    """Evenly over the sizes, or over their logarithms."""
    return random.choice([random.randint(1, most), round(math.pow(most, random.random()))])


def _reader_of(rule: Rule) -> Callable[[Header], dict[str, Any]]:
    """A function that gives the fields that the rule reads of a header, in the order of reading."""
    read: dict[str, Any] = {}
    names = {field.name for field in dataclasses.fields(Header)} - {"mode", "reserved"}

    class Watched(Header):
        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if name in names:
                read.setdefault(name, value)
            return value

    def fields_read(header: Header) -> dict[str, Any]:
        read.clear()
        rule(Watched(**vars(header)))
        return dict(read)

    return fields_read
