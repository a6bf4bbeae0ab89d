"""What kind of descriptor to make: a caller's constraints, and a draw that meets them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

from yodann.chip import Chip
from yodann.engine.descriptor import Operation, Rounding, pool_channels, scale_entries
from yodann_tb.sequences.choices import flag, parse_choice, shown, whole_number

_TRIES = 2000


@dataclass(frozen=True)
class Recipe:
    operation: Operation
    scaled: bool
    partial: bool
    shortcut: bool
    wide: bool
    rounding: Rounding
    # These three are for a sum or a maximum. A convolution has them from its job.
    channels: int
    window: int  # pixels that make one result
    pixels: int  # of the results
    padded: bool  # the source's walk may leave the image
    chained: str  # the stream that reads what the descriptor before has written, or "none"
    in_place: str  # the stream that the results replace, or "none"
    data: str  # "typical", "ties" or "extreme"

    def is_legal(self, chip: Chip) -> bool:
        has = {"none": True, "source": True, "partial": self.partial, "shortcut": self.shortcut}
        if not (has[self.chained] and has[self.in_place]):
            return False
        # Results can only replace values of their own size, and only partial sums are wide.
        replaces_wide = self.in_place == "partial"
        if self.in_place != "none" and self.wide != replaces_wide:
            return False
        if self.operation == Operation.CONVOLVE:
            return self.in_place != "source"
        if self.window > 1:
            most = pool_channels(self.wide or self.partial)
            return self.in_place != "source" and self.channels <= most
        return not self.scaled or self.channels <= scale_entries(chip)


def _one_of(*values: Any) -> Callable[[Any], Any]:
    def parse(given: Any) -> Any:
        if given not in values:
            raise ValueError(f"it takes one of {', '.join(getattr(v, 'name', v) for v in values)}")
        return values[values.index(given)]

    return parse


def positive(given: Any) -> int:
    if whole_number(given) < 1:
        raise ValueError("it must be at least 1")
    return whole_number(given)


_OPERATIONS = Operation.CONVOLVE, Operation.SUM, Operation.MAX
_STREAM = _one_of("none", "source", "partial", "shortcut")
_SOME_STREAM = {"none": 6, "source": 1, "partial": 1, "shortcut": 1}
# How each field's values are checked, and what it is drawn from if the caller leaves it free.
_FIELDS: dict[str, tuple[Callable[[Any], Any], Any]] = {
    "operation": (_one_of(*_OPERATIONS), set(_OPERATIONS)),
    **{name: (flag, {False, True}) for name in ("scaled", "partial", "shortcut", "wide", "padded")},
    "rounding": (_one_of(*Rounding), set(Rounding)),
    "channels": (positive, {range(1, 9): 6, range(9, 41): 1}),
    "window": (positive, {1: 1, range(2, 7): 1}),
    "pixels": (positive, range(1, 7)),
    "chained": (_STREAM, _SOME_STREAM),
    "in_place": (_STREAM, _SOME_STREAM),
    "data": (_one_of("typical", "ties", "extreme"), {"typical": 3, "ties": 1, "extreme": 1}),
}
_FREE = {name: parse_choice(name, free, parse) for name, (parse, free) in _FIELDS.items()}


def recipes(random: Random, chip: Chip, fields: Mapping[str, Any]) -> Iterator[Recipe]:
    """Legal ones, without end."""
    if unknown := fields.keys() - _FIELDS.keys():
        known = ", ".join(sorted(_FIELDS))
        raise ValueError(f"a descriptor has no constraint {min(unknown)}; it has {known}")
    choices = _FREE | {
        name: parse_choice(name, given, _FIELDS[name][0]) for name, given in fields.items()
    }
    while True:
        for _ in range(_TRIES):
            recipe = Recipe(**{name: choice.draw(random) for name, choice in choices.items()})
            if recipe.is_legal(chip):
                yield recipe
                break
        else:
            named = " and ".join(f"{name}={shown(given)}" for name, given in fields.items())
            raise ValueError(f"found no legal descriptor with {named}")
