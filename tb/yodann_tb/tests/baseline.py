"""Benches for the units of the paper's Q2.9 baseline."""

import itertools

import numpy as np
import pyuvm

from yodann.chip import MAX_KERNEL, Chip
from yodann.q29 import MAX_CODE, MIN_CODE, WORD_BITS
from yodann_tb.env.unit_bench import UnitBench, pack

KERNEL = (MAX_KERNEL, MAX_KERNEL)


@pyuvm.test()
class BaselineSop(UnitBench):
    """49 products of Q2.9 pixels and weights, random and extreme."""

    toplevel = "yodann_baseline_sop"
    measures_code = False

    async def exercise(self) -> None:
        extremes = [
            np.stack([np.full(KERNEL, pixel), np.full(KERNEL, weight)])
            for pixel, weight in itertools.product((MIN_CODE, MAX_CODE), repeat=2)
        ]
        for case in [*extremes, *self.rng.integers(MIN_CODE, MAX_CODE + 1, (200, 2, *KERNEL))]:
            expected = (case[0] * case[1]).sum()
            pixels, weights = (pack(values.ravel(), WORD_BITS) for values in case)
            await self.tick(enable=0b01, pixels=pixels, weights=weights)
            await self.tick(enable=0b00, pixels=~pixels)
            await self.tick(enable=0b10)
            self.expect("sum_o", expected, f"pixels and weights {case.tolist()}")
            await self.tick(enable=0b01)
            await self.tick(enable=0b00)
            self.expect("sum_o", expected, "holding")


@pyuvm.test()
class BaselineFilterBank(UnitBench):
    """Loads Q2.9 kernels, and reads them back at every rotation."""

    toplevel = "yodann_baseline_filter_bank"
    measures_code = False
    _channels = 2  # cocotb cuts a port short at 2,048 bits

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        return {"NumCh": cls._channels}

    async def exercise(self) -> None:
        for _ in range(8):
            shape = (self._channels, self._channels, *KERNEL)  # output, input, row, column
            kernels = self.rng.integers(MIN_CODE, MAX_CODE + 1, shape)
            for channel, column, row, output in np.ndindex(self._channels, *KERNEL, self._channels):
                weight = kernels[output, channel, row, column]
                last = output == self._channels - 1
                place = {"load_channel": channel, "load_row": row, "load_column": column}
                place |= {"load_output": output, "load_last_output": last}
                await self.tick(read=0, rotate=0, load=1, load_word=weight, **place)
                if self.rng.integers(2):
                    await self.tick(load=0, load_word=~weight, load_row=~row)
            await self.tick(load=0)
            for channel, rotation in np.ndindex(self._channels, MAX_KERNEL - 1):
                await self.tick(read=1, read_channel=channel, rotate=0)
                await self.tick(read=0, rotate=-1, rotation=rotation)
                stored, incoming = np.split(kernels[:, channel, ::-1], [MAX_KERNEL - 1], axis=2)
                laid_out = np.concatenate([incoming, np.roll(stored, rotation, 2)], 2)
                expected = pack(laid_out.ravel(), WORD_BITS)
                self.expect("weights_o", expected, f"input {channel}, rotation {rotation}")
                await self.tick(rotate=0, rotation=~rotation)
                self.expect("weights_o", expected, "holding")
