"""Writes switching activity as backward SAIF 2.0, with the names of the netlist's Verilog."""

import gzip
from collections.abc import Iterator
from pathlib import Path

from syn.netlist import nets_of
from syn.power.circuit import Scope
from syn.power.simulator import Activity
from yodann.system.files import replacing


def write_saif(path: Path, top: Scope, activity: Activity) -> None:
    """Compressed with gzip. `TC` counts glitches too."""
    head = (
        '(SAIFILE\n(SAIFVERSION "2.0")\n(DIRECTION "backward")\n(PROGRAM_NAME "yodann")\n'
        f"(DIVIDER / )\n(TIMESCALE 1 ps)\n(DURATION {activity.ps})\n"
    )
    with replacing(path) as draft, gzip.open(draft, "wt", compresslevel=1) as file:
        file.writelines([head, *_instance(top, activity), ")\n"])


def _instance(scope: Scope, activity: Activity) -> Iterator[str]:
    module = scope.netlist.module
    names = {f"n{number}": number for number in sorted(nets_of(module))}
    for port, entry in module["ports"].items():
        for index, bit in enumerate(entry["bits"]):
            if isinstance(bit, int):
                names[port + rf"\[{index}\]" * (len(entry["bits"]) > 1)] = bit
    nets = scope.nets[list(names.values())]
    rows = zip(names, activity.high_ps[nets].tolist(), activity.toggles[nets].tolist(), strict=True)
    yield f"(INSTANCE {scope.name}\n(NET\n"
    yield "".join(
        f"({name} (T0 {activity.ps - high}) (T1 {high}) (TX 0) (TC {toggles}))\n"
        for name, high, toggles in rows
    )
    yield ")\n"
    for inner in scope.scopes:
        yield from _instance(inner, activity)
    yield ")\n"
