"""Finds what a user asked of pyuvm, and pyuvm would pass over without a word."""

import difflib
import fnmatch
import inspect
from collections.abc import Iterator

from pyuvm import (
    FactoryData,
    uvm_analysis_port,
    uvm_common_phases,
    uvm_component,
    uvm_factory,
    uvm_subscriber,
)

from yodann_tb import internals
from yodann_tb.stream import StreamDriver

_PHASES = [phase.__name__.removeprefix("uvm_") for phase in uvm_common_phases]
_RUN_TIME_PHASES = [
    f"{when}{name}_phase"
    for name in ("reset", "configure", "main", "shutdown")
    for when in ("pre_", "", "post_")
]


def unused_overrides(made: set[type]) -> Iterator[str]:
    for original, override in FactoryData().overrides.items():
        if not isinstance(original, type):
            yield f"the override of {original} names no class"
        for wanted in filter(None, (override.type_override, *override.inst_overrides.values())):
            ours = original is StreamDriver and wanted.__module__.startswith("yodann_tb.")
            final = uvm_factory().find_override_by_type(wanted, "")
            if not ours and not any(issubclass(kind, final) for kind in made):
                yield (
                    f"the override of {original.__name__} by {wanted.__name__} built nothing: "
                    "set it in build_phase, for a class that is then made with create()"
                )


def unused_settings(components: list[uvm_component]) -> Iterator[str]:
    names = [component.get_full_name() for component in components]
    for path, field in internals.config_entries():
        if field == "default_sequence":
            yield "pyuvm has no default_sequence; make it the test's `sequence`"
        if field == "is_active" and not fnmatch.filter(names, path):
            agents = ", ".join(c.get_full_name() for c in components if hasattr(c, "is_active"))
            yield f"is_active is set for {path}, which is no component; the agents are {agents}"


def unused_phases(components: list[uvm_component]) -> Iterator[str]:
    """Methods that look like phases, and that neither pyuvm nor their own class calls."""
    for kind in dict.fromkeys(map(type, components)):
        for name in _uncalled_methods(kind).difference(_PHASES):
            if name in _RUN_TIME_PHASES:
                yield f"{kind.__name__}.{name} would never run; pyuvm has only run_phase for that"
            for meant in difflib.get_close_matches(name, _PHASES, n=1, cutoff=0.9):
                yield f"{kind.__name__}.{name} would never run; did you mean {meant}?"


def _uncalled_methods(kind: type) -> set[str]:
    """The methods, other than pyuvm's, whose names no method of the class mentions."""
    defined: set[str] = set()
    mentioned: set[str] = set()
    for base in kind.__mro__:
        if base.__module__.startswith("pyuvm"):
            continue
        for name, value in vars(base).items():
            if inspect.isfunction(value):
                defined.add(name)
                mentioned.update(value.__code__.co_names)
    return defined - mentioned


def unconnected_subscribers(components: list[uvm_component]) -> list[uvm_subscriber]:
    ports = [component for component in components if isinstance(component, uvm_analysis_port)]
    connected = {export for port in ports for export in port.subscribers}
    subscribers = [component for component in components if isinstance(component, uvm_subscriber)]
    return [each for each in subscribers if each.analysis_export not in connected]
