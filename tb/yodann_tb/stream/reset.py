"""Pulses a design's resets, whatever its streams are doing."""

from cocotb.triggers import Event
from pyuvm import ConfigDB, uvm_driver, uvm_sequence_item

from yodann_tb.stream.clocking import Clocking

_POWER_ON_CYCLES = 2


class ResetItem(uvm_sequence_item):
    """A pulse of `length` cycles on the pin that `Clocking` knows as `pin`."""

    def __init__(self, name: str = "pulse", pin: str = "reset", length: int = 1) -> None:
        super().__init__(name)
        self.pin, self.length = pin, length


class ResetDriver(uvm_driver):
    """Pulses the pin named "reset" at power-on, and then drives its items."""

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.powered_on = Event()

    async def run_phase(self) -> None:
        for pin, active in self.clocking.resets.values():
            pin.value = 1 - active
        item = ResetItem.create("power_on")
        item.length = _POWER_ON_CYCLES
        await self.drive(item)
        self.powered_on.set()
        while True:
            await self.drive(await self.seq_item_port.get_next_item())
            self.seq_item_port.item_done()

    async def drive(self, item: ResetItem) -> None:
        if item.pin not in self.clocking.resets:
            raise ValueError(f"no reset is named {item.pin!r}; there are {[*self.clocking.resets]}")
        self.logger.debug("%s for %d cycles", item.pin, item.length)
        pin, active = self.clocking.resets[item.pin]
        pin.value = active
        await self.clocking.cycles(item.length)
        pin.value = 1 - active
