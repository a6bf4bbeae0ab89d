"""Streams unlike the chip's. Each docstring is the verdict."""

import cocotb
import pyuvm
from pyuvm import ConfigDB, uvm_tlm_analysis_fifo

from yodann_tb.env.base_test import BaseTest
from yodann_tb.stream import (
    Clocking,
    Packet,
    SinkAgent,
    SourceAgent,
    StreamBus,
    StreamConfig,
    stalls,
)


class Wires(BaseTest):
    sources = ("wires.sv",)
    toplevel = "wires"
    sink_stalls = staticmethod(stalls.randomly(0.5))

    def pins(self, side):
        roles = {"valid": "valid", "ready": "ready", "data": "data", "last": "last"}
        return {r: f"{side}_{p}" for r, p in (roles | {"user": "tuser", "keep": "tkeep"}).items()}

    def build_phase(self):
        self.clocking = Clocking("clocking", self, cocotb.top.clk_i)
        for name, side, pattern in (
            ("in", "s", stalls.randomly(0.3)),
            ("out", "m", self.sink_stalls),
        ):
            config = StreamConfig(StreamBus(cocotb.top, **self.pins(side)), self.clocking, pattern)
            ConfigDB().set(self, name, "stream", config)
        self.source, self.sink = SourceAgent("in", self), SinkAgent("out", self)
        self.given = uvm_tlm_analysis_fifo("given", self)
        cocotb.top.noise.value = 0

    def connect_phase(self):
        self.sink.monitor.beats.connect(self.given.analysis_export)

    async def through(self, packet):
        await self.clocking.cycles(2)
        await self.source.sequencer.start_item(packet)
        await self.source.sequencer.finish_item(packet)
        self.tally.words += len(packet.words)
        return [await self.given.get() for _ in packet.words]


@pyuvm.test()
class SidebandGoesWithItsWord(Wires):
    """passed"""

    async def exercise(self):
        beats = await self.through(Packet(range(8), user=reversed(range(8)), keep=1))
        assert [b.sideband for b in beats] == [{"user": 7 - n, "keep": 1} for n in range(8)]
        ((data, last, _, _),) = beats = await self.through(Packet([9]))
        assert (data, last, beats[0].sideband) == (9, True, {"user": 0, "keep": 3})


class Noisy(Wires):
    sink_stalls = staticmethod(stalls.always)

    async def exercise(self):
        cocotb.start_soon(self.through(Packet([1])))
        await self.clocking.cycles(20)
        cocotb.top.noise.value = self.noise
        await self.clocking.cycles(3)


@pyuvm.test()
class SidebandMustStay(Noisy):
    """failed: user changed from 000 to 101 before the word was taken"""

    noise = 5


@pyuvm.test()
class SidebandMustBeKnown(Noisy):
    """failed: X or Z in word 0: user is 0X0"""

    noise = "0X0"


@pyuvm.test()
class NoSuchSignal(Wires):
    """failed: no side-band signal dest; it has user, keep"""

    async def exercise(self):
        await self.through(Packet([1], dest=1))


@pyuvm.test()
class TooFewValues(Wires):
    """failed: user has 1 values for a packet of 2 words"""

    async def exercise(self):
        await self.through(Packet([1, 2], user=[1]))


@pyuvm.test()
class TooLarge(Wires):
    """failed: user is 8, which does not fit its 3 bits"""

    async def exercise(self):
        await self.through(Packet([1], user=8))


@pyuvm.test()
class NoReady(Wires):
    """passed"""

    sink_stalls = ()

    def pins(self, side):
        return {"valid": f"{side}_valid", "data": f"{side}_data"}

    async def exercise(self):
        beats = await self.through(Packet(range(20)))
        assert [(b.data, b.waited, b.sideband) for b in beats] == [(n, 0, {}) for n in range(20)]
        assert any(beat.idle for beat in beats[1:])


@pyuvm.test()
class NoReadyCannotStall(NoReady):
    """failed: out.sink is told to stall, but its stream has no ready"""

    sink_stalls = staticmethod(stalls.randomly(0.5))


@pyuvm.test()
class NoSuchPin(NoReady):
    """failed: the stream's user is 's_user', which names no pin"""

    def pins(self, side):
        return super().pins(side) | {"user": f"{side}_user"}
