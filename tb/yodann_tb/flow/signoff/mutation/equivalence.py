"""Proofs that a fault changes nothing."""

import importlib.util
import itertools
import re
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from yodann.chip import CHANNEL_COUNTS, Chip
from yodann.native.sources import ENGINE_TOP, TOP, has_engine, needed_by
from yodann.stream import baseline
from yodann.system.tools import ToolError, run_tool, write_tree
from yodann_tb.flow.signoff.mutation.hierarchy import ModuleTree, elaborate
from yodann_tb.flow.signoff.mutation.mutants import Mutant

_MITER = Path(__file__).with_name("miter.py")


def has_yosys() -> bool:
    return importlib.util.find_spec("pyosys") is not None


def every_chip(sources: Mapping[str, str]) -> Iterator[ModuleTree]:
    """Each legal choice of the parameters, the smallest first, with the engine and the baseline."""
    tops = [TOP, ENGINE_TOP] if has_engine(sources) else [TOP]
    for choice in itertools.product(CHANNEL_COUNTS, (True, False), (False, True), (False, True)):
        with suppress(ValueError):
            yield from (elaborate(top, Chip(*choice).parameters, sources) for top in tops)
    if f"rtl/baseline/{baseline.TOP}.sv" in sources:
        yield from (elaborate(baseline.TOP, {"LatchMem": n}, sources) for n in (0, 1))


class Prover:
    """For one fault. It remembers what it has proved."""

    def __init__(self, mutant: Mutant, sources: Mapping[str, str]) -> None:
        self._sources, self._mutated = sources, mutant.apply(sources)
        self._proved: dict[ModuleTree, bool] = {}
        self._too_hard: set[str] = set()
        # The modules whose own logic the fault may change; None for all.
        self._homes = _modules_in(sources[mutant.file]) or _callers(mutant, sources)

    def touches(self, unit: ModuleTree) -> bool:
        return self._homes is None or bool(self._homes & unit.modules)

    def homes(self, unit: ModuleTree) -> list[ModuleTree]:
        """The outermost units in it whose own logic may have the fault."""
        if self._homes is None or unit.module in self._homes:
            return [unit]
        return [home for inner in unit.inner for home in self.homes(inner)]

    def unchanged(self, unit: ModuleTree, in_context: bool = False) -> bool:
        """Each faulty module in it is proved the same; or `in_context`, some module around each."""
        if not self.touches(unit):
            return True
        if self._homes is not None and unit.module not in self._homes:
            if all(self.unchanged(inner, in_context) for inner in unit.inner):
                return True
            if not in_context:
                return False
        if unit not in self._proved:
            self._proved[unit] = self._prove(unit)
        return self._proved[unit]

    def _prove(self, unit: ModuleTree) -> bool:
        if not has_yosys() or not _modules_in("".join(self._sources.values())) >= unit.modules:
            return False
        if self._too_hard & unit.modules:
            return False
        arguments = [f"-G{name}={value}" for name, value in unit.parameters]
        arguments += [f"--blackboxed-module={m}" for m in sorted(self._untouched(unit))]
        versions = {"gold.sv": self._sources, "gate.sv": self._mutated}
        files = {
            name: "\n".join(needed_by(unit.module, v).values()) for name, v in versions.items()
        }
        with tempfile.TemporaryDirectory() as folder:
            write_tree(Path(folder), files)
            try:
                run_tool([sys.executable, "-P", _MITER, unit.module, *arguments], Path(folder))
            except ToolError as error:
                if f"status {-signal.SIGKILL}:" in str(error):
                    self._too_hard.add(unit.module)
                return False
        return True

    def _untouched(self, top: ModuleTree) -> set[str]:
        """The modules that need not be read. A proof then holds whatever they do."""
        units = [top]
        for unit in units:
            units += [inner for inner in unit.inner if inner not in units]
        return top.modules - {unit.module for unit in units if self.touches(unit)}


def _modules_in(text: str) -> set[str]:
    return set(re.findall(r"^\s*module\s+(\w+)", text, re.M))


def _callers(mutant: Mutant, sources: Mapping[str, str]) -> set[str] | None:
    """The modules that call a package's function, unless the package does too."""
    call = re.compile(rf"\b{re.escape(mutant.function)}\s*\(")
    if not mutant.function or len(call.findall(sources[mutant.file])) > 1:
        return None
    return _modules_in("".join(text for text in sources.values() if call.search(text)))
