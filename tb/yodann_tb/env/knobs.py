"""Knobs: the class attributes of sequences and tests that a caller or the command line can set."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pyuvm import ConfigDB

from yodann_tb.env.settings import Settings

_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_DECIDE_THE_BUILD = ("toplevel", "clock_pin", "chip_path")


def knobs_of(cls: type) -> dict[str, Any]:
    """Its public attributes that are numbers, bools or strings, with their defaults."""
    knobs = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("pyuvm"):
            continue
        for name, value in vars(base).items():
            settable = not name.startswith("_") and name not in _DECIDE_THE_BUILD
            if settable and isinstance(value, int | float | str):
                knobs[name] = value
    return knobs


def refuse_near_misses(cls: type, inherited: Collection[str], kind: str) -> None:
    """Refuses an attribute that looks like a misspelt setting, since nothing would read it."""
    unset = [name for name in inherited if name not in vars(cls)]
    for name in vars(cls):
        if name not in inherited and not name.startswith("_"):
            swapped = [meant for meant in unset if sorted(meant) == sorted(name.lower())]
            near = swapped or difflib.get_close_matches(name, unset, n=1, cutoff=0.85)
            if near:
                raise ValueError(f"{cls.__name__} has no {kind} {name}; did you mean {near[0]}?")


def set_knobs(target: object, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if not hasattr(type(target), name):
            known = ", ".join(knobs_of(type(target))) or "none"
            raise ValueError(f"{type(target).__name__} has no knob {name}; it has {known}")
        setattr(target, name, value)


def apply_knobs(target: Any, settings: Settings) -> None:
    """Sets the command line's knobs. `Class.name` and `instance.name` win over a plain `name`."""
    scopes = {"", target.get_name(), *(base.__name__ for base in type(target).__mro__)}
    defaults = knobs_of(type(target))
    for key, text in sorted(settings.knobs, key=lambda knob: "." in knob[0]):
        scope, _, name = key.rpartition(".")
        if scope in scopes and name in defaults:
            setattr(target, name, parse_knob(key, text, defaults[name]))
            used = ConfigDB().get(None, "", "tally").knobs
            if key not in used:
                used.append(key)


def parse_knob(key: str, text: str, default: Any) -> Any:
    """A value of the default's type."""
    try:
        return _TRUTHS[text.lower()] if isinstance(default, bool) else type(default)(text)
    except (KeyError, ValueError):
        raise ValueError(f"knob {key} is {text!r}; it takes a value like {default!r}") from None


def descendants(base: type[object]) -> Iterator[type]:
    for child in base.__subclasses__():
        yield child
        yield from descendants(child)
