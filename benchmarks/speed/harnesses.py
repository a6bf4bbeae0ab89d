"""Three ways to move the same jobs through the RTL under cocotb. The runner takes them as tests.

Each times only its work, and leaves the seconds in a file. The two baselines' outputs are checked
after the clock has stopped.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyuvm
from cocotb.triggers import ClockCycles
from cocotb_bus.bus import Bus
from cocotbext.axi import AxiStreamSink, AxiStreamSource

from benchmarks.speed import workload
from yodann import Job, encode
from yodann.stream import STREAMS, output_length, split_outputs
from yodann_tb import JobSequence, YodannTest, stalls
from yodann_tb.env.base_test import BaseTest
from yodann_tb.env.dut import top
from yodann_tb.env.predictor import torch_model


@contextmanager
def stopwatch() -> Iterator[None]:
    torch_model().saturate_sums(0)  # waits for Torch to load, which is start-up
    started = time.perf_counter()
    yield
    Path("seconds").write_text(str(time.perf_counter() - started))


@pyuvm.test()
class Agents(YodannTest):
    """The pyuvm environment, with monitors, scoreboard and coverage."""

    class sequence(JobSequence):
        async def body(self) -> None:
            jobs = workload.jobs(self.chip)
            with stopwatch():
                for job in jobs:
                    await self.send(job)
                await self.drain()


class Baseline(BaseTest):
    patience_cycles = 10**6  # no monitor tells the supervisor that words move

    async def exercise(self) -> None:
        dut, jobs = top(), workload.jobs(self.settings.chip)
        words = encode(jobs).tolist()
        dut.clear_i.value = dut.in_valid_i.value = dut.rst_ni.value = 0
        await ClockCycles(dut.clk_i, 2)
        dut.rst_ni.value = 1
        with stopwatch():
            received = await self.move(jobs, words)
        streams = [np.array(stream, np.uint16) for stream in received]
        for job, outputs in zip(jobs, split_outputs(jobs, *streams), strict=True):
            assert np.array_equal(outputs, torch_model().job_outputs(job)), f"{job} is wrong"
            self.tally.jobs += 1
        self.tally.words = sum(map(len, received))

    async def move(self, jobs: list[Job], words: list[int]) -> list[list[int]]:
        raise NotImplementedError


@pyuvm.test()
class Bare(Baseline):
    """One loop, with the outputs always ready."""

    async def move(self, jobs: list[Job], words: list[int]) -> list[list[int]]:
        dut = top()
        edge, ready, data = dut.clk_i.rising_edge, dut.in_ready_o, dut.in_data_i
        valid0, data0 = dut.out0_valid_o, dut.out0_data_o
        valid1, data1 = dut.out1_valid_o, dut.out1_data_o
        out0: list[int] = []
        out1: list[int] = []
        total = sum(output_length(job.header, stream) for job in jobs for stream in STREAMS)
        dut.out0_ready_i.value = dut.out1_ready_i.value = dut.in_valid_i.value = 1
        data.value, sent = words[0], 0
        while len(out0) + len(out1) < total:
            await edge
            if sent < len(words) and ready.value:
                sent += 1
                if sent < len(words):
                    data.value = words[sent]
                else:
                    dut.in_valid_i.value = 0
            if valid0.value:
                out0.append(data0.value.to_unsigned())
            if valid1.value:
                out1.append(data1.value.to_unsigned())
        return [out0, out1]


class AxiBus(Bus):
    """One of the chip's streams, under the names that cocotbext-axi looks for."""

    _optional_signals = ()

    def __init__(self, name: str, **pins: str) -> None:
        super().__init__(top(), name, pins, case_insensitive=False)


@pyuvm.test()
class Axi(Baseline):
    """cocotbext-axi's source and sinks."""

    pauses = False

    async def move(self, jobs: list[Job], words: list[int]) -> list[list[int]]:
        clock = top().clk_i
        bus = AxiBus("in", tdata="data_i", tvalid="valid_i", tready="ready_o")
        outputs = {"tdata": "data_o", "tvalid": "valid_o", "tready": "ready_i", "tlast": "last_o"}
        source = AxiStreamSource(bus, clock, byte_lanes=1)
        sinks = [AxiStreamSink(AxiBus(f"out{s}", **outputs), clock, byte_lanes=1) for s in STREAMS]
        ends: list[Any] = [source, *sinks]
        for number, end in enumerate(ends):
            end.log.setLevel(logging.WARNING)  # or it logs every word
            if self.pauses:
                end.set_pause_generator(stalls.bursts(3, 6)(self.settings.random(str(number))))
        await source.send(words)
        received = []
        for sink in sinks:
            frames = [await sink.recv() for _ in jobs]  # a job's `last` ends a frame
            received.append([word for frame in frames for word in frame.tdata])
        return received


@pyuvm.test()
class AxiWithPauses(Axi):
    """An outside AXI4-Stream client drives the chip, pausing at random on every stream."""

    pauses = True
