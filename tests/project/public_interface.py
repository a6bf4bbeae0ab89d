"""Describes the public interface of whichever yodann Python finds, and all its modules' names.

At a release: python tests/project/public_interface.py > tests/stored/interface-COMMIT.txt
"""

import importlib
import inspect
import json
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("yodann", "yodann.nn", "yodann_tb", "yodann_tb.sequences", "yodann_tb.stream")


def describe(value):
    """For a callable: whether it is awaited, and each parameter's name, kind and default."""
    if not callable(value):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # an exception, which takes anything
        parameters = ()
    plain = bool | int | float | str | None
    return [
        inspect.iscoroutinefunction(value),
        *(
            [p.name, p.kind.name]
            + ([] if p.default is p.empty else [p.default if isinstance(p.default, plain) else ...])
            for p in parameters
        ),
    ]


def members(value):
    """The public names that this project, and not a library, gives a class or a module."""
    if inspect.ismodule(value):
        names = [n for n, v in vars(value).items() if inspect.getmodule(v) is value]
    else:
        bases = [b for b in getattr(value, "__mro__", ()) if b.__module__.startswith("yodann")]
        names = [name for base in bases for name in vars(base)]
    return sorted({name for name in names if not name.startswith("_")})


def lines():
    for package in ("yodann", "yodann_tb"):
        folder = Path(importlib.import_module(package).__path__[0])
        for path in sorted(folder.rglob("*.py")):
            name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            yield name.removesuffix(".__init__"), None
    modules = {name: importlib.import_module(name) for name in filter(find_spec, PACKAGES)}
    exported = [value for module in modules.values() for value in vars(module).values()]
    for package, module in modules.items():
        for name in getattr(module, "__all__", None) or members(module):
            yield f"{package}:{name}", describe(value := getattr(module, name))
            public_bases = [b for b in getattr(value, "__mro__", ())[1:] if b in exported]
            for member in members(value):
                if member in vars(value) or not any(hasattr(b, member) for b in public_bases):
                    yield f"{package}:{name}.{member}", describe(getattr(value, member))


if __name__ == "__main__":
    for name, description in lines():
        print(name, json.dumps(description, default=lambda _: "...", separators=(",", ":")))
