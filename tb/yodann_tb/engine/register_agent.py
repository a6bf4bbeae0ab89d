"""The agent of the AXI4-Lite port, and the adapter through which the register model uses it."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import cocotb
from cocotbext.axi import AxiLiteBus, AxiLiteMaster
from cocotbext.axi.axil_channels import AxiLiteAWTransaction, AxiLiteWTransaction
from pyuvm import (
    uvm_access_e,
    uvm_agent,
    uvm_analysis_port,
    uvm_reg_adapter,
    uvm_reg_bus_op,
    uvm_sequence_item,
    uvm_sequencer,
    uvm_status_e,
)

from yodann_tb.engine.axi import OKAY, PortDriver, PortMonitor
from yodann_tb.stream import Beat

PREFIX = "s_axil"
WHOLE_WORD = 0b1111


class RegisterItem(uvm_sequence_item):
    """A read or a write of one word. The driver fills in `response`, and a read's `data`."""

    def __init__(self, name: str = "access") -> None:
        super().__init__(name)
        self.write = False
        self.address = self.data = 0
        self.strobes = WHOLE_WORD
        self.posted = False  # the next item need not wait for this one's response
        self.response: int | None = None  # it stays None if a reset abandons the access


class RegisterAdapter(uvm_reg_adapter):
    def reg2bus(self, operation: uvm_reg_bus_op) -> RegisterItem:
        item: RegisterItem = RegisterItem.create("access")
        item.write = operation.kind == uvm_access_e.UVM_WRITE
        item.address, item.data = operation.addr, operation.data
        return item

    def bus2reg(self, item: RegisterItem, operation: uvm_reg_bus_op) -> None:
        operation.data = item.data
        okay = item.response == OKAY
        operation.status = uvm_status_e.UVM_IS_OK if okay else uvm_status_e.UVM_NOT_OK


class RegisterDriver(PortDriver):
    async def run_phase(self) -> None:
        self._master = self.attach(AxiLiteMaster, AxiLiteBus, PREFIX)
        while True:
            item = await self.seq_item_port.get_next_item()
            if item.write and item.strobes != WHOLE_WORD:
                await self._write_bytes(item)
            elif item.posted:
                cocotb.start_soon(self._access_word(item))
            else:
                await self._access_word(item)
            self.seq_item_port.item_done()

    async def _access_word(self, item: RegisterItem) -> None:
        if item.write:
            answer = await self._master.write(item.address, item.data.to_bytes(4, "little"))
        else:
            answer = await self._master.read(item.address, 4)
            if answer:
                item.data = int.from_bytes(answer.data, "little")
        item.response = int(answer.resp) if answer else None

    async def _write_bytes(self, item: RegisterItem) -> None:
        """The master's own `write` would put zeros in the other bytes, which could hide a fault."""
        await self._master.write_if.wait()
        await self.channels["aw"].send(AxiLiteAWTransaction(awaddr=item.address))
        await self.channels["w"].send(AxiLiteWTransaction(wdata=item.data, wstrb=item.strobes))
        item.response = int((await self.channels["b"].recv()).bresp)


@dataclass(eq=False)
class RegisterAccess:
    """As the pins showed it. `response`, and a read's `data`, are filled in when they come."""

    write: bool
    address: int
    cycle: int  # in which the engine took it
    data: int = 0
    strobes: int = WHOLE_WORD
    response: int | None = None


class RegisterMonitor(PortMonitor):
    """Publishes each access twice: when the engine takes it, and when it answers."""

    prefix = PREFIX
    payloads: ClassVar = {
        "aw": "addr",
        "w": "data strb",
        "b": "resp",
        "ar": "addr",
        "r": "data resp",
    }
    outputs = ("b", "r")

    def build_phase(self) -> None:
        super().build_phase()
        self.taken = uvm_analysis_port("taken", self)
        self.answered = uvm_analysis_port("answered", self)

    def forget(self) -> None:
        self._addresses: deque[Beat] = deque()
        self._words: deque[Beat] = deque()
        self._writes: deque[RegisterAccess] = deque()
        self._reads: deque[RegisterAccess] = deque()

    def take_aw(self, beat: Beat) -> None:
        self._addresses.append(beat)
        self._pair()

    def take_w(self, beat: Beat) -> None:
        self._words.append(beat)
        self._pair()

    def _pair(self) -> None:
        if self._addresses and self._words:
            address, word = self._addresses.popleft().data, self._words.popleft()
            cycle, strobes = self.clocking.cycle, word.sideband["strb"]
            self._writes.append(RegisterAccess(True, address, cycle, word.data, strobes))
            self.taken.write(self._writes[-1])

    def take_ar(self, beat: Beat) -> None:
        self._reads.append(RegisterAccess(False, beat.data, self.clocking.cycle))
        self.taken.write(self._reads[-1])

    def take_b(self, beat: Beat) -> None:
        access = self._oldest(self._writes, beat, "write")
        access.response = beat.data
        self.answered.write(access)

    def take_r(self, beat: Beat) -> None:
        access = self._oldest(self._reads, beat, "read")
        access.data, access.response = beat.data, beat.sideband["resp"]
        self.answered.write(access)

    def _oldest(self, accesses: deque[RegisterAccess], answer: Beat, kind: str) -> RegisterAccess:
        if not accesses or self.clocking.cycle - answer.waited <= accesses[0].cycle:
            self.fail(f"a {kind}'s response was offered before the {kind} was taken")
        return accesses.popleft()


class RegisterAgent(uvm_agent):
    """`sequencer` takes a `RegisterItem`."""

    def build_phase(self) -> None:
        super().build_phase()
        self.monitor: RegisterMonitor = RegisterMonitor.create("monitor", self)
        self.driver: RegisterDriver = RegisterDriver.create("driver", self)
        self.sequencer: uvm_sequencer = uvm_sequencer.create("sequencer", self)

    def connect_phase(self) -> None:
        self.driver.seq_item_port.connect(self.sequencer.seq_item_export)
