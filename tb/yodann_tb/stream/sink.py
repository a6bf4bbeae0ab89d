"""The receiving side of a stream."""

from pyuvm import ConfigDB, uvm_component

from yodann_tb.stream.clocking import reader
from yodann_tb.stream.config import StreamConfig


class StreamSink(uvm_component):
    """Drives `ready` from a stall pattern. The words themselves are the monitor's business."""

    def build_phase(self) -> None:
        self.config: StreamConfig = ConfigDB().get(self, "", "stream")
        self._valid = reader(self.config.bus.valid)
        self._ready = False

    def connect_phase(self) -> None:
        self.config.clocking.each_cycle(self._step)

    async def run_phase(self) -> None:
        self.config.bus.ready.value = 0

    def _step(self) -> None:
        config = self.config
        ready = not next(config.stalls, False)
        if config.ready_waits_for_valid:
            ready = ready and not self._ready and self._valid() == "1"
        if ready != self._ready:
            config.bus.ready.value = self._ready = ready
