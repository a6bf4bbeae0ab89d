"""Drives a chip's netlist through its pins, checks its outputs, and measures parts of a job."""

from dataclasses import dataclass

import numpy as np

from syn.power.circuit import Nets
from syn.power.simulator import CLOCK, Activity, Simulator
from syn.power.workloads import Run
from syn.sram import Sram
from yodann.cycles import LONGEST_SILENCE
from yodann.stream import LAST, STREAMS
from yodann.system.tools import ToolError

_INPUT_PS = 200  # after the clock's edge, as if from a register


@dataclass(frozen=True)
class Measurement:
    cycles: int
    activity: Activity


class Macro:
    """An SRAM with a read port and a write port. Only its accesses cost energy."""

    def __init__(self, simulator: Simulator, ports: dict[str, Nets], sram: Sram) -> None:
        self._simulator, self._ports, self._sram = simulator, ports, sram
        self._words: dict[int, int] = {}
        self._net = int(ports["rdata_o"][0])  # which its energy counts for
        simulator.leakage_mw[self._net] = sram.leakage_mw

    def clock(self) -> None:
        simulator, sram = self._simulator, self._sram
        pins = {name: simulator.read(nets) for name, nets in self._ports.items()}
        if pins["read_i"]:
            word = self._words.get(pins["raddr_i"], 0)
            simulator.drive(self._ports["rdata_o"], word, round(sram.access_ns * 1000))
            simulator.spend(self._net, sram.read_pj)
        if pins["write_i"]:
            self._words[pins["waddr_i"]] = pins["wdata_i"]
            simulator.spend(self._net, sram.write_pj)


class NetlistDriver:
    """No stream ever stalls."""

    def __init__(self, simulator: Simulator, period_ps: int, sram: Sram | None = None) -> None:
        self._simulator, self._period = simulator, period_ps
        circuit = simulator.circuit
        self._pins = {name: circuit.port(name) for name in circuit.top.netlist.module["ports"]}
        self._macros = []
        for _, ports in circuit.macros:
            assert sram is not None
            if sram.access_ns * 1000 >= period_ps:
                raise ValueError(f"PERIOD must be over the SRAM's access time, {sram.access_ns} ns")
            self._macros.append(Macro(simulator, ports, sram))
        self.idle(2)  # in reset
        self._cycle(rst_ni=1, out0_ready_i=1, out1_ready_i=1)

    def idle(self, cycles: int) -> Measurement:
        self._cycle(in_valid_i=0)
        self._simulator.settle()
        start = self._simulator.activity()
        for _ in range(cycles):
            self._cycle()
            self._simulator.settle()
        return Measurement(cycles, self._simulator.activity() - start)

    def run(self, run: Run) -> tuple[Measurement, dict[str, Measurement]]:
        """The whole job, and each of its workloads. Raises a ToolError at a wrong output."""
        simulator, words = self._simulator, run.words.tolist()
        edges = {end for w in run.workloads for span in w.spans for end in (span.start, span.stop)}
        within = {word for w in run.workloads for span in w.spans for word in span}
        marks: dict[int, Measurement] = {}  # as the chip takes that word
        taken, cycle, given = 0, 0, [0, 0]
        start = simulator.activity()
        self._cycle(in_valid_i=1, in_data_i=words[0])
        moved = cycle
        while taken < len(words) or self._read("busy_o"):
            if taken in edges and taken not in marks:
                simulator.settle()
                marks[taken] = Measurement(cycle, simulator.activity())
            before = taken + sum(given)
            for stream in STREAMS:
                if self._read(f"out{stream}_valid_o"):
                    self._check(run, stream, given[stream])
                    given[stream] += 1
            measuring = taken in within
            if taken < len(words) and self._read("in_ready_o"):
                taken += 1
            more = taken < len(words)
            self._cycle(in_valid_i=more, in_data_i=words[taken] if more else words[-1])
            if measuring:
                simulator.settle()
            cycle += 1
            moved = cycle if taken + sum(given) > before else moved
            if cycle - moved > LONGEST_SILENCE:
                raise self._failure(run, f"hangs after {taken} input words")
        if given != list(map(len, run.expected)):
            raise self._failure(run, f"gives only {given[0]} and {given[1]} words")
        measured = {}
        for workload in run.workloads:
            ends = [(marks[span.start], marks[span.stop]) for span in workload.spans]
            first, *others = (b.activity - a.activity for a, b in ends)
            cycles = sum(b.cycles - a.cycles for a, b in ends)
            measured[workload.name] = Measurement(cycles, sum(others, first))
        return Measurement(cycle + 1, simulator.activity() - start), measured

    def _check(self, run: Run, stream: int, index: int) -> None:
        word = self._read(f"out{stream}_data_o")
        if self._read(f"out{stream}_last_o"):
            word |= LAST
        expected = run.expected[stream][index : index + 1]
        if not np.array_equal(expected, [word]):
            wanted = f"{expected[0]:#05x}" if len(expected) else "no word"
            where = f"word {index} of stream {stream}"
            raise self._failure(run, f"gives {word:#05x} for {where}, and the model {wanted}")

    def _failure(self, run: Run, what: str) -> ToolError:
        return ToolError(
            f"the netlist {what}, on the job with a {run.header}; if its paths are longer than "
            f"{self._period / 1000:g} ns, give a longer PERIOD"
        )

    def _read(self, pin: str) -> int:
        return self._simulator.read(self._pins[pin])

    def _cycle(self, **inputs: int) -> None:
        """A rising edge, after which these pins change."""
        simulator = self._simulator
        for macro in self._macros:
            macro.clock()
        simulator.drive(self._pins[CLOCK], 1)
        for pin, value in inputs.items():
            simulator.drive(self._pins[pin], int(value), _INPUT_PS)
        simulator.run(self._period // 2)
        simulator.drive(self._pins[CLOCK], 0)
        simulator.run(self._period - self._period // 2)
