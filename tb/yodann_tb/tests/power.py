"""What saves power and leaves no trace on the outputs: silenced operators, idle banks, latches."""

import numpy as np
import pyuvm
from cocotb.triggers import Timer

from yodann import Chip, Job, job_cycles
from yodann.chip import BANK_WORDS, OPERATORS
from yodann.header import Header
from yodann.q29 import WORD_BITS
from yodann.stream import STREAMS
from yodann_tb import JobSequence, YodannTest, stalls
from yodann_tb.env.dut import CLOCK_NS, top
from yodann_tb.env.unit_bench import UnitBench
from yodann_tb.tests import sizes
from yodann_tb.tests.operators import kernel_operators
from yodann_tb.tests.sizes import SLOTS
from yodann_tb.tests.toggles import Enables, Still, Toggles


def _used_operators(header: Header, chip: Chip) -> np.ndarray:
    """By (unit, operator)."""
    places = kernel_operators(chip, header.kernel_height, header.kernel_width)
    used = np.zeros((chip.channels, OPERATORS), bool)
    for channel in range(header.out_channels):
        kernel, unit = divmod(channel, chip.channels)
        used[unit, places[kernel]] = True
    return used


@pyuvm.test()
class Silencing(YodannTest):
    """Counts toggles and accesses: unused operators, summers and banks do not switch."""

    input_stalls = stalls.randomly(0.1)
    output_stalls = stalls.randomly(0.3)
    probes = (
        "yodann_sop.operands",
        "yodann_sop.subtract",
        "yodann_channel_summer.add_i",
        "yodann_bank.read_i",
        "yodann_bank.write_i",
        *(f"yodann_filter_slice.{name}" for name in ("collected_q", "start_i", "load_i")),
        *(f"yodann_controller.{name}" for name in ("run_i", "window_q", "compute_q")),
        "yodann_output_interface.valid_q",
        *sizes.PROBES,
    )

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return Chip(min(4, chosen.channels), dense=chosen.dense)

    async def exercise(self) -> None:
        sequence = JobSequence("sequence")
        sequence.attach(self.settings, self.env.coverage)
        sequence.sequencer = self.env.source.sequencer
        await sequence.idle(1)
        self.watch()
        chip = self.settings.chip
        sizes.check_chip(chip)
        units = chip.channels
        cases = [
            ((7, 7), units),
            ((6, 3), 1),
            ((5, 5), 2 * units),
            ((3, 3), units + 1),
            ((2, 4), units - 1),
            ((1, 1), 1),
        ]
        if chip.dense:
            cases += [((3, 3), 4 * units), ((3, 2), 3 * units + 1), ((2, 3), 2 * units + 1)]
        for kernel, outputs in cases:
            inputs = units + 1 if outputs > 2 * units else 2
            shape = {"in_channels": inputs, "height": 8, "width": 9, "pad_left": 0}
            job = sequence.random_job(steer=False, kernel=kernel, out_channels=outputs, **shape)
            await sequence.clear(during=job, after=job_cycles(job) * 3 // 4)
            # Toggles count in the second run; the first replaces what the job before left behind.
            for _ in range(2):
                self.restart()
                await sequence.send(job)
                await sequence.drain()
                self.check_accesses(job.header)
            self.check_operators(job)

    def watch(self) -> None:
        chip = self.settings.chip
        units = range(chip.channels)
        self.pixels = Toggles(
            f"gen_sop[{k}].u_sop.gen_plane[{b}].operands" for k in units for b in range(WORD_BITS)
        )
        self.weights = Toggles(f"gen_sop[{k}].u_sop.subtract" for k in units)
        banks, slices = sizes.image_banks(), sizes.filter_banks(chip)
        self.enables = Enables(
            {
                "image reads": [f"{bank}.read_i" for bank in banks],
                "image writes": [f"{bank}.write_i" for bank in banks],
                "filter reads": [f"{bank}.read_i" for bank in slices],
                "filter writes": [f"{bank}.write_i" for bank in slices],
                "additions": [f"{summer}.add_i" for summer in sizes.summers(chip)],
            }
        )
        self.collectors: list[Still] = []
        for k in units:
            unit = f"u_filter_bank.gen_slice[{k}].u_slice"
            enables = f"{unit}.start_i", f"{unit}.load_i"
            self.collectors.append(
                Still(f"{unit}.collected_q", enables, lambda start, load: "1" in (start, load))
            )
        stages = ["u_controller.window_q", "u_controller.compute_q"]
        stages += [f"gen_stream[{stream}].u_output_interface.valid_q" for stream in STREAMS]
        self.pipeline = Enables({"run": ["u_controller.run_i"], "full stages": stages})
        self.running = True
        self.cleared = False
        self.pads = [Toggles([f"out{stream}_data_o"]) for stream in STREAMS]
        self.restart()
        self.env.clocking.each_cycle(self.sample)

    def restart(self) -> None:
        self.pixels.restart()
        self.weights.restart()
        self.enables.restart()

    def sample(self) -> None:
        self.pixels.sample()
        self.weights.sample()
        for stream, pads in enumerate(self.pads):
            pads.sample()
            quiet = top()[f"out{stream}_valid_o"].value or not pads.counts.any()
            assert quiet or self.cleared, f"out{stream}_data_o switches with no word to send"
            pads.restart()
        self.cleared = bool(self.env.clocking.resetting)  # which drops a word as it arrives
        now = self.enables.sample()
        assert now["image reads"] <= SLOTS and now["image writes"] <= 1, f"too many banks: {now}"
        for collector in self.collectors:
            collector.sample()
        now = self.pipeline.sample()
        assert self.running or not now["full stages"], "an abandoned job is still in the pipeline"
        self.running = bool(now["run"])

    def check_operators(self, job: Job) -> None:
        used = _used_operators(job.header, self.settings.chip)
        toggles = self.pixels.counts.reshape(-1, WORD_BITS, OPERATORS).sum(1) + self.weights.counts
        self.logger.info(
            "%s: %d toggles on %d used operators, %d on %d unused",
            job.header,
            toggles[used].sum(),
            used.sum(),
            toggles[~used].sum(),
            (~used).sum(),
        )
        wrong = np.argwhere((toggles > 0) != used).tolist()
        assert not wrong, f"{job.header}: (unit, operator) {wrong} switch if and only if unused"

    def check_accesses(self, h: Header) -> None:
        column, slots = h.height * h.in_channels, h.kernel_width - 1
        windows = h.out_height * h.out_width * h.in_channels
        chip = self.settings.chip
        # The dense chip's filter words are in two banks, and four kernels need only one.
        both = chip.dense and chip.kernels_per_unit(h.kernel_height, h.kernel_width) < 4
        filter_banks = min(h.out_channels, chip.channels) * (2 if both else 1)

        def stored(x: int) -> int:
            """Columns of the image among those before column x that the kernel reaches."""
            return len(range(max(0, x - slots), min(x, h.width)))

        steps = h.height * (h.width + h.pad_right) + h.pad_bottom
        expected = {
            "image reads": sum(stored(step // h.height) for step in range(steps)) * h.in_channels,
            "image writes": h.width * column if slots > 0 else 0,
            "filter reads": windows * filter_banks,
            "filter writes": h.in_channels * filter_banks,
            "additions": windows * h.out_channels,
        }
        counted = self.enables.counts
        assert counted == expected, f"{h}: expected {expected}, counted {counted}"


@pyuvm.test()
class LatchBank(UnitBench):
    """The latch bank beside the plain one; while it is idle, nothing inside it switches."""

    toplevel = "bank_pair"
    sources = ("bank_pair.sv",)
    read_side = ("read_clk", "raddr", "raddr_q")
    write_side = ("sample_clk", "write_clk", "waddr", "waddr_q", "wdata", "wdata_q")
    probes = tuple(f"yodann_latch_bank.{name}" for name in read_side + write_side)

    async def exercise(self) -> None:
        words = self.rng.integers(0, 1 << WORD_BITS, BANK_WORDS)
        for address, word in enumerate(words):
            await self.tick(read=0, raddr=0, write=1, waddr=address, wdata=word)
        held = None  # the address whose word the outputs must show
        for _ in range(2000):
            limits = [2, 2, BANK_WORDS, BANK_WORDS, 1 << WORD_BITS]
            read, write, raddr, waddr, word = self.rng.integers(limits)
            waddr = self.rng.choice([waddr, waddr, raddr, raddr ^ 1])
            if write:
                words[waddr] = word
            if read:
                held = raddr
            elif write and held == waddr:
                held = None
            await self.tick(read=read, raddr=raddr, write=write, waddr=waddr, wdata=word)
            if held is not None:
                await Timer(1, "ns")  # the latches open as the clock falls
                self.expect("plain_o", words[held], f"address {held}")
                self.expect("latch_o", words[held], f"address {held}")

        for read, write in np.ndindex(2, 2):
            for name, count in (await self.toggles(read, write)).items():
                active = read if name in self.read_side else write
                assert bool(count) == active, f"{name} toggled {count} times: {read=}, {write=}"

    async def toggles(self, read: int, write: int) -> dict[str, int]:
        """Counts each inner signal's toggles, while addresses and data change every half cycle."""
        for _ in range(3):
            await self.tick(read=read, write=write)
        await Timer(1, "ns")
        names = self.read_side + self.write_side
        counters = {name: Toggles([f"u_latch.gen_latches.u_latches.{name}"]) for name in names}
        for _ in range(40):
            for pin in (top().raddr_i, top().waddr_i, top().wdata_i):
                pin.value = int(self.rng.integers(1 << len(pin)))
            await Timer(CLOCK_NS // 2, "ns")
            for counter in counters.values():
                counter.sample()
        return {name: int(counter.counts.sum()) for name, counter in counters.items()}


@pyuvm.test()
class ClockGate(UnitBench):
    """A pulse passes whole or not at all, whatever the enable does during it."""

    toplevel = "yodann_clock_gate"

    async def exercise(self) -> None:
        for before, during in np.ndindex(2, 2):
            await self.tick(enable=1 - before)
            await Timer(1, "ns")
            top().enable_i.value = before
            await Timer(1, "ns")
            self.expect("clk_o", 0, "while the clock is low")
            await top().clk_i.rising_edge
            for _ in range(2):
                await Timer(1, "ns")
                self.expect("clk_o", before, f"enable {before} at the edge, then {during}")
                top().enable_i.value = during
            await top().clk_i.falling_edge
