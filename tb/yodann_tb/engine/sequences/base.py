"""The base class of the engine's sequences: everything that a test can do to the engine."""

import itertools
from functools import cached_property
from typing import Any

from pyuvm import uvm_reg, uvm_sequencer

from yodann.engine.descriptor import Operation
from yodann_tb.engine.axi import CHANNELS
from yodann_tb.engine.environment import EngineSequencer
from yodann_tb.engine.image import ProgramImage
from yodann_tb.engine.memory_agent import ADDRESS_SPACE, MemoryDriver
from yodann_tb.engine.memory_monitor import LINE_BYTES
from yodann_tb.engine.register_agent import WHOLE_WORD, RegisterItem
from yodann_tb.engine.register_checker import bits_of
from yodann_tb.engine.register_model import yodann_engine
from yodann_tb.engine.samples import CheckedRun
from yodann_tb.engine.stimulus import random_program
from yodann_tb.env.base_sequence import BaseSequence
from yodann_tb.env.dut import top
from yodann_tb.stream import ResetItem, stalls

TINY_JOB = {"kernel": 1, "in_channels": 1, "out_channels": 2, "height": 2, "width": 1}


class ProgramSequence(BaseSequence):
    """Subclass it and write `body`. Use `self.chip`, and `self.random` for anything random.

    It has knobs as a `JobSequence` does.
    """

    p_sequencer: EngineSequencer
    _sequencer_field = "engine_sequencer"

    async def start(self, seqr: uvm_sequencer = None, call_pre_post: bool = True) -> None:
        """On any sequencer, or on none. Its items go to that of the register port."""
        self._prepare(ProgramSequence, None)
        await super().start(self.p_sequencer.accesses, call_pre_post)

    @cached_property
    def registers(self) -> yodann_engine:
        return self.p_sequencer.registers

    @cached_property
    def memory(self) -> MemoryDriver:
        """Its `latency`, `bad_reads` and `bad_writes` can be set, and its `contents` read."""
        return self.p_sequencer.memory

    # Programs

    def random_program(self, **constraints: Any) -> ProgramImage:
        """A legal program with random data. See `yodann_tb.engine.stimulus.random_program`."""
        return random_program(self.random, self.chip, **constraints)

    async def run(self, program: ProgramImage, base: int | None = None) -> CheckedRun:
        """Loads and starts it, and waits for its end. With no `base`, it may lie anywhere."""
        await self.launch(program, base)
        return await self.finish()

    async def run_right_program(self) -> None:
        """A short one, which shows that the engine and its chip have recovered."""
        short = {"length": 1, "scaled": False, "operation": Operation.CONVOLVE, "job": TINY_JOB}
        await self.run(self.random_program(**short))

    async def load(self, program: ProgramImage, base: int | None = None) -> None:
        """Puts it into memory by the back door, and writes BASE and SIZE."""
        if base is None:
            base = LINE_BYTES * self.random.randint(0, (ADDRESS_SPACE - program.size) // LINE_BYTES)
        for offset, data in program.parts().items():
            self.memory.load(base + offset, data[: ADDRESS_SPACE - base - offset])
        await self.registers.BASE.write(base)
        await self.registers.SIZE.write(program.size)

    async def launch(self, program: ProgramImage, base: int | None = None) -> None:
        """Loads and starts it."""
        await self.load(program, base)
        await self.registers.CONTROL.write(bits_of(self.registers.CONTROL.start))

    async def abort(self) -> None:
        await self.registers.CONTROL.write(bits_of(self.registers.CONTROL.abort))

    async def finish(self) -> CheckedRun:
        """Waits for the interrupt, as firmware would. Then it reads the outcome, and clears it."""
        status, enable = self.registers.STATUS, self.registers.IRQ_ENABLE
        enable.set(bits_of(enable.done, enable.error))
        await enable.update()
        if not top().irq_o.value:
            await top().irq_o.rising_edge
        value = await self.poll()
        await self.registers.CYCLES.read()
        await status.write(value)
        return self.p_sequencer.runs[-1]

    async def poll(self) -> int:
        """Reads STATUS until the engine is not busy, and gives its last value."""
        while True:
            _, value = await self.registers.STATUS.read()
            if not value & bits_of(self.registers.STATUS.busy):
                return int(value)

    # The pins

    async def access(
        self,
        where: uvm_reg | int,
        data: int | None = None,
        strobes: int = WHOLE_WORD,
        posted: bool = False,
    ) -> RegisterItem:
        """An access that the register model cannot make: any offset or strobes, or several at once.

        With `data` it is a write. A `posted` access of a whole word returns before its response.
        """
        item: RegisterItem = RegisterItem.create("access")
        await self.start_item(item)
        item.address = where if isinstance(where, int) else where.get_address()
        item.write = data is not None
        item.data = data or 0
        item.strobes = strobes
        item.posted = posted
        await self.finish_item(item)
        return item

    def stall(self, channels: str, pattern: stalls.Stalls) -> None:
        """Sets the pattern of a channel, as "m_axi_aw", or of all five of "m_axi" or "s_axil"."""
        shared = self.p_sequencer
        chosen = [
            (port, channel)
            for port, channel in itertools.product(shared.ports, CHANNELS)
            if channels in (port, f"{port}_{channel}")
        ]
        if not chosen:
            ports = " or ".join(shared.ports)
            raise ValueError(f"{channels!r} is neither {ports}, nor a channel such as m_axi_aw")
        for port, channel in chosen:
            cycles = stalls.cycles_of(pattern, lambda: shared.new_random(f"stall {channels}"))
            shared.ports[port].stall(channel, cycles)

    async def idle(self, cycles: int) -> None:
        await self.p_sequencer.clocking.cycles(cycles)

    async def reset(self, length: int = 1) -> None:
        """Resets the engine, and both ports' models with it. Memory keeps its contents."""
        item, sequencer = ResetItem.create("reset"), self.p_sequencer.resets
        item.length = length
        await sequencer.start_item(item)
        await sequencer.finish_item(item)
        self.registers.reset()
