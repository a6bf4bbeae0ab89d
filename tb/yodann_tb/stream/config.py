"""What an agent needs to know about its stream."""

from dataclasses import dataclass

from cocotb.handle import HierarchyObject
from cocotb_bus.bus import Bus

from yodann_tb.stream.clocking import Clocking
from yodann_tb.stream.stalls import Stalls


class StreamBus(Bus):
    """The pins of one stream, by their names in the design."""

    def __init__(
        self, entity: HierarchyObject, valid: str, ready: str, data: str, last: str | None = None
    ) -> None:
        pins = {"valid": valid, "ready": ready, "data": data} | ({"last": last} if last else {})
        # Under Verilator, a case-insensitive search finds handles that lose their writes.
        super().__init__(entity, None, pins, case_insensitive=False)
        self.has_last = last is not None


@dataclass(frozen=True)
class StreamConfig:
    bus: StreamBus
    clocking: Clocking
    stalls: Stalls = ()
    ready_waits_for_valid: bool = False  # for a sink; AXI4-Stream allows it
    known_when_idle: bool = False  # X on data or last is a fault even while valid is low
