"""Draws the fields that a caller has constrained, so that some legal header always has them."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from random import Random
from typing import Any

from yodann.chip import MAX_KERNEL, MAX_WIDTH, Chip
from yodann.header import Header
from yodann_tb.sequences.choices import Choice, flag, is_choice, parse_choice, sides, whole_number

FILTER_FIELDS = ("out_channels", "in_channels", "kernel_height", "kernel_width")

Values = tuple[Any, ...]  # in rising order

_SIDES = tuple(range(1, MAX_KERNEL + 1))
_PADS = tuple(range(MAX_KERNEL))
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "kernel": sides,
    "keep_filters": flag,
    "raw_sums": flag,
}
_ANY_SIZE = tuple(range(1, MAX_WIDTH + 1))


def parse_fields(fields: Mapping[str, Any]) -> dict[str, Choice]:
    """`kernel` stays a field, whose values are pairs, unless each side has a choice of its own."""
    fields = dict(fields)
    kernel = fields.get("kernel")
    if isinstance(kernel, list | tuple) and len(kernel) == 2 and any(map(is_choice, kernel)):
        for name, side in zip(FILTER_FIELDS[2:], fields.pop("kernel"), strict=True):
            if name in fields:
                raise ValueError(f"{name} is given twice, once as a part of kernel")
            fields[name] = side
    return {
        name: parse_choice(name, given, _PARSERS.get(name, whole_number))
        for name, given in fields.items()
    }


class Constraints:
    """Fields are drawn one by one, each among the values that those before it leave.

    Those with weights go first, so that no other field's choices tilt them.
    """

    def __init__(self, chip: Chip, previous: Header | None, choices: Mapping[str, Choice]) -> None:
        self._chip, self._previous = chip, previous
        weighted = sorted(name for name, choice in choices.items() if choice.weights)
        others = sorted(name for name, choice in choices.items() if not choice.weights)
        self._choices = {name: choices[name] for name in weighted + others}
        self._allowed = {name: choice.values for name, choice in choices.items()}

    def conflict(self) -> list[str]:
        """A few fields that no legal job meets together, or nothing."""
        left = dict(self._allowed)
        if self._can_meet(left):
            return []
        for name in self._allowed:
            others = {other: values for other, values in left.items() if other != name}
            if not self._can_meet(others):
                left = others
        return list(left)

    def draw(self, random: Random, pinned: Mapping[str, Any]) -> dict[str, Any] | None:
        """A value for each field, beside those that are `pinned`; None if those leave none."""
        allowed = self._allowed | {name: (value,) for name, value in pinned.items()}
        if pinned and not self._can_meet(allowed):
            return None
        for name in self._choices:
            if len(allowed[name]) > 1:
                allowed[name] = (self._value_of(name, random, allowed),)
        fixed = {name: values[0] for name, values in allowed.items()}
        if "kernel" in fixed:
            fixed["kernel_height"], fixed["kernel_width"] = fixed.pop("kernel")
        return fixed

    def _value_of(self, name: str, random: Random, allowed: dict[str, Values]) -> Any:
        choice = self._choices[name]
        # A value from the largest kernel's size up can only fail by being too large, which rules
        # out all above it too. That does not hold for a pair of sides, or with filters to match.
        may_be_too_small = name == "kernel" or allowed.get("keep_filters") == (True,)
        while True:
            value = choice.draw(random)
            if self._can_meet(allowed | {name: (value,)}):
                return value
            too_large = not may_be_too_small and value >= MAX_KERNEL
            choice = choice.without(value, and_above=too_large)

    def _can_meet(self, allowed: Mapping[str, Values]) -> bool:
        keep = allowed.get("keep_filters", (False,))
        if False in keep:  # loading filters allows all that keeping them does
            return any(self._fitting_kernels(allowed))
        if self._previous is None:
            return False
        narrowed = dict(allowed)  # to the shape of the filters that are kept
        for name, size in zip(FILTER_FIELDS, self._previous.filter_shape, strict=True):
            if name in allowed and size not in allowed[name]:
                return False
            narrowed[name] = (size,)
        return any(self._fitting_kernels(narrowed))

    def _fitting_kernels(self, allowed: Mapping[str, Values]) -> Iterator[tuple[int, int]]:
        """Each kernel for which the smallest job that is allowed is legal."""
        chip = self._chip
        inputs = _least(allowed.get("in_channels", _ANY_SIZE), 1)
        outputs = _least(allowed.get("out_channels", _ANY_SIZE), 1)
        heights = _least_sizes(allowed, "kernel_height", "height", "pad_top", "pad_bottom")
        widths = _least_sizes(allowed, "kernel_width", "width", "pad_left", "pad_right")
        for kernel in allowed.get("kernel") or itertools.product(heights, widths):
            if (
                kernel[0] in heights
                and kernel[1] in widths
                and min(kernel) in chip.kernel_sides
                and inputs <= chip.max_inputs(*kernel)
                and outputs <= chip.max_outputs(*kernel)
                and heights[kernel[0]] <= chip.max_height(kernel[0], kernel[1], inputs)
            ):
                yield kernel


def _least(values: Values, at_least: int) -> int:
    """The first value that is large enough. If none is, a number that is past every limit."""
    index = bisect.bisect_left(values, at_least)
    return int(values[index]) if index < len(values) else MAX_WIDTH + 1


def _least_sizes(allowed: Mapping[str, Values], side: str, size: str, *pads: str) -> dict[int, int]:
    """Along one axis: for each kernel side, the smallest image that gives an output."""
    sizes = allowed.get(size, _ANY_SIZE)
    needed = _pixels_needed(allowed.get(side, _SIDES), *(allowed.get(pad, _PADS) for pad in pads))
    least = {side: _least(sizes, pixels) for side, pixels in needed.items()}
    return {side: pixels for side, pixels in least.items() if pixels <= MAX_WIDTH}


@lru_cache(maxsize=1024)
def _pixels_needed(kernel_sides: Values, before: Values, after: Values) -> dict[int, int]:
    """For each kernel side, the pixels that give one output, with the most padding it allows."""
    totals = {a + b for a in before if a in _PADS for b in after if b in _PADS}
    needed = {}
    for side in kernel_sides:
        fitting = [total for total in totals if total < side]
        if side in _SIDES and fitting:
            needed[side] = side - max(fitting)
    return needed
