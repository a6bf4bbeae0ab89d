"""The tests of internals.py that need a simulator."""

import cocotb
import pyuvm
from cocotb.triggers import Event, ReadOnly, Timer

from yodann_tb import internals
from yodann_tb.env.unit_bench import UnitBench


@pyuvm.test()
class ReadsAndWritesAsCocotbDoes(UnitBench):
    toplevel = "yodann_counter"

    async def exercise(self):
        pin = cocotb.top.last_i
        read, write = internals.reader(pin), internals.writer(pin)
        assert read() == str(pin.value)
        for number in (5, 2, -1):
            write(number)
            await ReadOnly()
            assert read() == str(pin.value) == f"{number & 7:03b}"
            await Timer(1, "ns")
        write(1)
        pin.value = 6  # the later write wins
        await self.tick(restart=1)
        assert read() == "110"
        self.expect("count_o", 0, "restarted")


@pyuvm.test()
class FailsAsItEnds(ReadsAndWritesAsCocotbDoes):
    async def exercise(self):
        async def linger():
            try:
                await Event().wait()
            finally:
                internals.fail_if_passing(AssertionError("too late"))

        cocotb.start_soon(linger())
        await super().exercise()


@pyuvm.test()
class KeepsItsOwnFailure(FailsAsItEnds):
    def check_phase(self):
        raise AssertionError("my own")
