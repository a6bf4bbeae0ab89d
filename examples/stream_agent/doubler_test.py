"""The stream agents on a design of their own, under cocotb's own Makefile.

make -C examples/stream_agent SIM=icarus
"""

import random
from typing import Any

import cocotb
import pyuvm
from cocotb.clock import Clock
from pyuvm import ConfigDB, uvm_sequence, uvm_test, uvm_tlm_analysis_fifo

from yodann_tb.stream import (
    Clocking,
    Packet,
    ResetAgent,
    SinkAgent,
    SourceAgent,
    StreamBus,
    StreamConfig,
    stalls,
)

WORDS = 200


class RandomBytes(uvm_sequence):
    async def body(self) -> None:
        packet = Packet(random.randrange(256) for _ in range(WORDS))
        await self.start_item(packet)
        await self.finish_item(packet)


@pyuvm.test(timeout_time=1, timeout_unit="ms")
class EveryWordIsDoubled(uvm_test):
    def build_phase(self) -> None:
        dut: Any = cocotb.top
        self.clocking = Clocking("clocking", self, dut.clk)
        self.clocking.add_reset("reset", dut.rst, active=1)
        ConfigDB().set(self, "*", "clocking", self.clocking)
        for agent, side in (("source", "s"), ("sink", "m")):
            bus = StreamBus(dut, f"{side}_valid", f"{side}_ready", f"{side}_data")
            config = StreamConfig(bus, self.clocking, stalls.randomly(0.3))
            ConfigDB().set(self, agent, "stream", config)
        self.resets = ResetAgent.create("resets", self)
        self.source = SourceAgent.create("source", self)
        self.sink = SinkAgent.create("sink", self)
        self.taken = uvm_tlm_analysis_fifo("taken", self)
        self.given = uvm_tlm_analysis_fifo("given", self)

    def connect_phase(self) -> None:
        self.source.monitor.beats.connect(self.taken.analysis_export)
        self.sink.monitor.beats.connect(self.given.analysis_export)

    async def run_phase(self) -> None:
        self.raise_objection()
        Clock(self.clocking.clock, 10, "ns").start(start_high=False)
        cocotb.start_soon(RandomBytes("bytes").start(self.source.sequencer))
        for _ in range(WORDS):
            taken, given = await self.taken.get(), await self.given.get()
            assert given.data == 2 * taken.data
        self.drop_objection()
