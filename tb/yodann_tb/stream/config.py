"""What an agent needs to know about its stream."""

from dataclasses import dataclass
from typing import Any

from cocotb.handle import HierarchyObject
from cocotb_bus.bus import Bus

from yodann_tb.stream.clocking import Clocking, Reader, reader
from yodann_tb.stream.stalls import Stalls


class StreamBus(Bus):
    """The pins of one stream, by their names in the design.

    With no `ready`, a word moves in every cycle in which `valid` is high. Each further keyword is a
    side-band signal that goes with the data, as in `user="s_axis_tuser"`.
    """

    def __init__(
        self,
        entity: HierarchyObject,
        valid: str,
        ready: str | None = None,
        data: str | None = None,
        last: str | None = None,
        **sideband: str,
    ) -> None:
        given = {"valid": valid, "ready": ready, "data": data, "last": last}
        optional = {"ready", "last"}
        pins = {role: pin for role, pin in given.items() if pin or role not in optional}
        for role, pin in (pins | sideband).items():
            if not isinstance(pin, str) or not hasattr(entity, pin):
                raise ValueError(
                    f"the stream's {role} is {pin!r}, which names no pin of the design"
                )
        # Under Verilator, a case-insensitive search finds handles that lose their writes.
        super().__init__(entity, None, pins, case_insensitive=False)
        self.has_ready, self.has_last = "ready" in pins, "last" in pins
        self.sideband: dict[str, Any] = {
            role: getattr(entity, pin) for role, pin in sideband.items()
        }
        # Gives the level of `ready`, as `reader` does.
        self.read_ready: Reader = reader(self.ready) if self.has_ready else lambda: "1"


@dataclass(frozen=True)
class StreamConfig:
    bus: StreamBus
    clocking: Clocking
    stalls: Stalls = ()
    ready_waits_for_valid: bool = False  # for a sink; AXI4-Stream allows it
    known_when_idle: bool = False  # X on data or last is a fault even while valid is low
