"""The memory behind the AXI4 port: cocotbext-axi's subordinate, with latency and errors."""

from collections import deque
from collections.abc import Container

from cocotbext.axi import AxiBus, AxiSlave
from cocotbext.axi.sparse_memory import SparseMemory
from pyuvm import uvm_agent, uvm_analysis_port

from yodann_tb.engine.axi import PortDriver
from yodann_tb.engine.memory_monitor import BEAT_BYTES, PREFIX, Burst, MemoryMonitor
from yodann_tb.env.transactions import Inbox

ADDRESS_SPACE = 2**32


def _refuse(address: int, bad_beats: Container[int]) -> None:
    if address - address % BEAT_BYTES in bad_beats:
        raise OSError("the subordinate turns this into SLVERR")


class MemoryDriver(PortDriver):
    """It is the subordinate's target, so `read` and `write` are called for each beat.

    A read gives what memory held when its address came, and a write takes effect only with its
    response. AXI allows both, and they are the worst case for a read that follows a write.
    """

    def build_phase(self) -> None:
        super().build_phase()
        self.loads = uvm_analysis_port("loads", self)  # an address and bytes, by the back door
        self.responses = Inbox("responses", self, self._commit)
        self.resets = Inbox("resets", self, lambda _: self._unanswered.clear())
        self.contents = SparseMemory(ADDRESS_SPACE)
        self.latency = 0  # cycles for which an answer is held back, unless it follows another
        # The addresses of the beats that get SLVERR:
        self.bad_reads: Container[int] = ()
        self.bad_writes: Container[int] = ()
        self._unanswered: deque[tuple[int, bytes]] = deque()
        self._ages = {"r": 0, "b": 0}  # the cycles since each had nothing to send

    async def run_phase(self) -> None:
        self.attach(AxiSlave, AxiBus, PREFIX, target=self)
        for name in self._ages:
            self.channels[name].queue_occupancy_limit = -1  # so only the engine limits the bursts
            self.stall(name, iter(()))

    def pause_channels(self) -> None:
        super().pause_channels()
        if not self.latency:
            return
        for name, age in self._ages.items():
            channel = self.channels[name]
            self._ages[name] = 0 if channel.empty() else age + 1
            if self._ages[name] < self.latency:
                channel.pause = True

    def load(self, address: int, data: bytes) -> None:
        self.contents.write(address, data)
        self.loads.write((address, data))

    async def read(self, address: int, length: int) -> bytes:
        _refuse(address, self.bad_reads)
        return bytes(self.contents.read(address, length))

    async def write(self, address: int, data: bytes) -> None:
        self._unanswered.append((address, data))
        _refuse(address, self.bad_writes)

    def _commit(self, burst: Burst) -> None:
        left = len(burst.written)
        while left > 0 and self._unanswered:
            address, data = self._unanswered.popleft()
            self.contents.write(address, data)
            left -= len(data)


class MemoryAgent(uvm_agent):
    """It only answers, so it has no sequencer. A sequence sets its driver's behaviour."""

    def build_phase(self) -> None:
        super().build_phase()
        self.monitor: MemoryMonitor = MemoryMonitor.create("monitor", self)
        self.driver: MemoryDriver = MemoryDriver.create("driver", self)

    def connect_phase(self) -> None:
        self.monitor.responses.connect(self.driver.responses)
