"""The receiving side of a stream."""

from yodann_tb.stream.clocking import reader
from yodann_tb.stream.end import StreamEnd


class StreamSink(StreamEnd):
    """Drives `ready` from a stall pattern. The words themselves are the monitor's business."""

    def build_phase(self) -> None:
        super().build_phase()
        self._valid = reader(self.config.bus.valid)
        self._ready = not self.config.bus.has_ready

    def connect_phase(self) -> None:
        self.config.clocking.each_cycle(
            self._step if self.config.bus.has_ready else self._refuse_stalls
        )

    async def run_phase(self) -> None:
        if self.config.bus.has_ready:
            self.config.bus.ready.value = 0
        await self.take_patterns(self.seq_item_port)

    @property
    def stalling(self) -> bool:
        return not self._ready and self._valid() == "1"

    def _refuse_stalls(self) -> None:
        if next(self._stalls, False) or self.config.ready_waits_for_valid:
            raise ValueError(
                f"{self.get_full_name()} is told to stall, but its stream has no ready"
            )

    def _step(self) -> None:
        ready = not next(self._stalls, False)
        if self.config.ready_waits_for_valid:
            ready = ready and self.stalling
        if ready != self._ready:
            self.config.bus.ready.value = self._ready = ready
