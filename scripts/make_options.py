"""Checks the variables that make was given, and turns a target's options into flags.

    make_options.py check GOAL...
    make_options.py run TARGET COMMAND...
    make_options.py help
    make_options.py names

`check` runs before there is a .venv, so this uses only the standard library.
"""

import difflib
import os
import re
import runpy
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yodann_tb.flow.option_table import Option, options_of
else:  # importing the package would need what the set-up installs
    _TABLE = runpy.run_path("tb/yodann_tb/flow/option_table.py")
    Option, options_of = _TABLE["Option"], _TABLE["options_of"]

_ON, _OFF = ("1", "yes", "true", "on"), ("0", "no", "false", "off")

# These hold for every target.
_SETTINGS = ("PYTHON", "VERILATOR", "CXX", "YODANN_CACHE", "YODANN_DATA")
# Usual in other makefiles, and close to an option only by chance.
_UNRELATED = ("DEST", "DESTDIR", "LIBDIR", "LIBS", "OPT", "OPTS", "PROF", "TEXT")
_SYNONYMS = {
    "SIMULATOR": "SIM",
    "OUTPUT": "OUT",
    "WAVEFORM": "WAVE",
    "CH": "CHANNEL",
    "CONFIGURATION": "CONFIG",
}
_FILLERS = r"^(NUM|N|MAX|RANDOM|USE|WITH|DUMP)_|^NUM|_?(NAME|CASE|LIST|DIR|FOLDER|FILE|PATH)S?$"


def _arguments(option: Option) -> list[str]:
    value, is_switch = os.environ.get(option.name, ""), option.kind == "switch"
    if not value or (is_switch and value.lower() in _OFF):
        return []
    if not is_switch:
        return [f"--{option.flag}={value}"]
    if value.lower() not in _ON:
        raise ValueError(f"{option.name} is {value!r}; it must be 1 or 0")
    return [f"--{option.flag}"]


def _options(targets: Iterable[str | None] = (None,)) -> dict[str, Option]:
    """Those that any of the targets takes, by name."""
    return {option.name: option for target in targets for option in options_of(target)}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def _stem(name: str) -> str:
    """The name without its fillers. A name that is only a filler, such as FILES, keeps it."""
    letters = _letters(re.sub(_FILLERS, "", name.upper())) or _letters(name)
    stem = letters.rstrip("S")
    return _SYNONYMS.get(stem, stem)


def _one_slip_apart(a: str, b: str) -> bool:
    """At most a letter is added, dropped or changed, or two neighbours are swapped."""
    while a and a[0] == b[:1]:
        a, b = a[1:], b[1:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def _meant(name: str, options: Iterable[Option]) -> str | None:
    """The option or setting that a name is a near miss of."""
    if name in _SETTINGS or name in _UNRELATED:
        return None
    stems = {_stem(spelling): o.name for o in options for spelling in (o.flag, o.name)}
    stem, letters = _stem(name), _letters(name)
    if stem in stems:
        return stems[stem]
    near = [o for s, o in stems.items() if len(stem) > 2 and s.startswith(stem)]
    near += [o for s, o in stems.items() if len(stem) > 2 and _one_slip_apart(stem, s)]
    near += [o for o in (*stems.values(), *_SETTINGS) if _one_slip_apart(letters, _letters(o))]
    near += [stems[s] for s in difflib.get_close_matches(stem, stems, cutoff=0.82)]
    if all(_stem(word) in stems for word in name.split("_")):
        near.append(stems[_stem(name.split("_", maxsplit=1)[0])])
    return next(iter(near), None)


def _typed() -> list[str]:
    """The variables on this make's command line. It counts a parent make's among them too."""
    given = sorted(os.environ["YODANN_GIVEN"].split())
    if int(os.environ.get("MAKELEVEL", "1")) == 1:
        return given
    parents = re.findall(r"(?<!\\)(?:^| )([^ =]+?)[:+?!]*=", os.environ["YODANN_PARENT_FLAGS"])
    return [name for name in given if name not in parents]


def check(goals: list[str]) -> None:
    """Refuses what the goals would ignore, and names what they take from elsewhere."""
    known, taken, typed = _options(), _options(goals), _typed()
    offer = f"it takes {', '.join(taken) or 'none'}"
    for name in typed:
        if name in known:
            if name not in taken and os.environ.get(name):
                raise ValueError(f"{name} is not an option of this target; {offer}")
        elif meant := _meant(name, taken.values()):
            raise ValueError(f"there is no option {name}; did you mean {meant}?")
        elif _meant(name, known.values()):
            raise ValueError(f"there is no option {name}; {offer}")

    inherited = {name: value for name, value in os.environ.items() if value and name not in typed}
    used = [f"{name}={shlex.quote(inherited[name])}" for name in taken if name in inherited]
    stems = {_stem(name) for name in taken}
    unused = [name for name in inherited if name not in known and _stem(name) in stems]
    notes = []
    if used:
        notes.append(f"taking {' '.join(used)}")
    if unused:
        notes.append(f"ignoring {', '.join(unused)} (no such option)")
    if notes:
        print(
            f"make {' '.join(goals)}: {' and '.join(notes)} from the environment", file=sys.stderr
        )
    for option in taken.values():
        _arguments(option)


def run(target: str, command: list[str]) -> None:
    """Becomes the command. It gets the options as flags only, so nothing it starts sees them."""
    flags = [flag for option in options_of(target) for flag in _arguments(option)]
    hidden = {*_options(), "YODANN_GIVEN", "YODANN_PARENT_FLAGS"}
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    os.execve(command[0], [*command, *flags], environment)


def show_help() -> None:
    for target, what in re.findall(r"^([a-z-]+):.*## (.*)", Path("Makefile").read_text(), re.M):
        names = " ".join(f"{name}=" for name in _options([target]))
        print(f"{target:14}{what}{': ' if names else ''}{names}")


if __name__ == "__main__":
    action, *words = sys.argv[1:]
    goals = " ".join(words if action == "check" else words[:1])
    try:
        if action == "check":
            check(words)
        elif action == "run":
            run(words[0], words[1:])
        elif action == "help":
            show_help()
        else:
            print(*_options())
    except ValueError as error:
        sys.exit(f"make {goals}: {error}")
    except OSError as error:
        sys.exit(f"make {goals}: {error.filename}: {error.strerror}; remove .venv to set up again")
