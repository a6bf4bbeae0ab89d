"""Stalls change timing only: each stream alone, and all at once."""

import cocotb
import pyuvm
from cocotb.triggers import Timer

from yodann_tb import YodannTest, stalls
from yodann_tb.env.dut import top
from yodann_tb.sequences.backpressure import FewJobs, SmallJobs


@pyuvm.test()
class SlowInput(YodannTest):
    """A slow input with fast outputs."""

    tags = ("stalls",)
    sequence = SmallJobs
    input_stalls = stalls.bursts(mean_length=6, mean_gap=2)


@pyuvm.test()
class SlowStream0(YodannTest):
    """Only stream 0 stalls."""

    tags = ("stalls",)
    sequence = SmallJobs
    out0_stalls = stalls.bursts(mean_length=8, mean_gap=2)


@pyuvm.test()
class SlowStream1(YodannTest):
    """Only stream 1 stalls."""

    tags = ("stalls",)
    sequence = SmallJobs
    out1_stalls = stalls.bursts(mean_length=8, mean_gap=2)


@pyuvm.test()
class AllStall(YodannTest):
    """Every stream stalls at random."""

    tags = ("smoke", "stalls")
    sequence = SmallJobs
    input_stalls = stalls.randomly(0.3)
    output_stalls = stalls.randomly(0.5)


@pyuvm.test()
class LongStalls(YodannTest):
    """Stalls long enough to empty or fill the whole pipeline."""

    tags = ("stalls",)
    sequence = FewJobs
    input_stalls = stalls.bursts(mean_length=60, mean_gap=40)
    output_stalls = stalls.bursts(mean_length=150, mean_gap=20)


@pyuvm.test()
class ReadyWaitsForValid(YodannTest):
    """The sinks raise ready only after valid, so a chip that did the reverse would hang."""

    tags = ("stalls",)
    sequence = FewJobs
    ready_waits_for_valid = True


@pyuvm.test()
class NoCombinationalPath(AllStall):
    """Each input is inverted between clock edges, and no output may follow."""

    sequence = FewJobs

    async def exercise(self) -> None:
        cocotb.start_soon(self.disturb())
        await super().exercise()

    async def disturb(self) -> None:
        dut = top()
        inputs = ["clear_i", "in_valid_i", "in_data_i", "out0_ready_i", "out1_ready_i"]
        outputs = ["in_ready_o", "busy_o", "error_o"]
        outputs += [f"out{n}_{pin}_o" for n in "01" for pin in ("valid", "data", "last")]
        random = self.settings.random("disturbance")
        while True:
            await dut.clk_i.rising_edge
            await dut.clk_i.falling_edge
            before = [str(dut[output].value) for output in outputs]
            name = random.choice(inputs)
            pin = dut[name]
            value = pin.value
            pin.value = ~value
            await Timer(1, "ns")
            for output, old in zip(outputs, before, strict=True):
                assert str(dut[output].value) == old, f"{output} follows {name} at once"
            pin.value = value
