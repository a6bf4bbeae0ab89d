"""Benches for single units."""

import itertools
import math

import numpy as np
import pyuvm

from yodann.chip import (
    DUAL_KERNEL,
    MAX_KERNEL,
    MEMORY_WORDS,
    OPERATORS,
    QUAD_KERNEL,
    QUAD_WORDS,
    Chip,
)
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_ACC, MIN_CODE, WORD_BITS, Codes
from yodann_tb.env.predictor import torch_model
from yodann_tb.env.unit_bench import UnitBench, pack
from yodann_tb.tests.operators import kernel_operators
from yodann_tb.tests.sizes import SLOTS, signed_bits
from yodann_tb.tests.structs import pack_struct

SOP_BITS = signed_bits(MAX_KERNEL**2 * -MIN_CODE)


class DenseUnitBench(UnitBench):
    """For a unit that has the `Dense` parameter, which follows the chosen chip."""

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        return {"Dense": int(chip.dense)}


@pyuvm.test()
class SopUnit(DenseUnitBench):
    """Each split, random and extreme operands, unused kernels, and holding."""

    toplevel = "yodann_sop"

    async def exercise(self) -> None:
        extremes = [
            (np.full(OPERATORS, pixel), np.full(OPERATORS, weight))
            for pixel, weight in itertools.product((MIN_CODE, MAX_CODE), (-1, 1))
        ]
        # A kernel's part of the unit includes the operators that it leaves spare.
        half, place = divmod(np.arange(OPERATORS), DUAL_KERNEL**2)
        owners = {  # for each count of kernels, the kernel that each operator belongs to
            1: np.zeros_like(half),
            2: half,
            4: np.where(place < QUAD_KERNEL**2, half, half + 2),
        }
        for pixels, weights in extremes + [self.operands() for _ in range(100)]:
            case = f"pixels {pixels.tolist()}, weights {weights.tolist()}"
            for kernels in (1, 2, 4) if self.settings.chip.dense else (1, 2):
                sums = [(pixels * weights)[owners[kernels] == k].sum() for k in range(kernels)]
                split = {"dual": kernels >= 2, "quad": kernels == 4}
                for used in range(kernels, 0, -1):
                    await self.apply(pixels, weights, enable=1, used=(1 << used) - 1, **split)
                    for k, total in enumerate(sums):
                        where = f"kernel {k} of {kernels}, {used} used, {case}"
                        self.expect("sums_o", total if k < used else 0, where, (k, SOP_BITS))
                    if kernels == 1:
                        self.expect("sums_o", 0, "the second sum beside one kernel", (1, SOP_BITS))
                for enable, used in ((0, -1), (1, 0)):
                    await self.apply(*self.operands(), enable=enable, used=used)
                    self.expect("sums_o", sums[0], "holding", (0, SOP_BITS))

    def operands(self) -> tuple[Codes, Codes]:
        pixels = self.rng.integers(MIN_CODE, MAX_CODE + 1, OPERATORS)
        return pixels, self.rng.choice([-1, 1], OPERATORS)

    async def apply(self, pixels: Codes, weights: Codes, **controls: int) -> None:
        planes = [pack((pixels >> bit) & 1, 1) for bit in range(WORD_BITS)]
        await self.tick(pixels=pack(planes, OPERATORS), weights=pack(weights > 0, 1), **controls)


@pyuvm.test()
class ScaleBiasUnit(UnitBench):
    """Every combination of edge values, then random values of every size."""

    toplevel = "yodann_scale_bias"

    async def exercise(self) -> None:
        sums = [-(2**22), MIN_ACC - 1, MIN_ACC, -513, -1, 0, 511, MAX_ACC, MAX_ACC + 1, 2**22 - 1]
        codes = [MIN_CODE, -1, 0, 1, 512, MAX_CODE]
        edges = np.array(list(itertools.product(sums, codes, codes)))
        limits = 2 ** self.rng.integers(1, [23, 12, 12], (1500, 3))
        cases = np.concatenate([edges, self.rng.integers(-limits, limits)])
        results = torch_model().chip_results(cases[:, 0, None, None], *cases.T[1:]).ravel()
        for (total, scale, bias), result in zip(cases, results, strict=True):
            await self.tick(enable=1, sum=total, scale=scale, bias=bias)
            self.expect("result_o", result, f"sum {total}, scale {scale}, bias {bias}")
            await self.tick(enable=0, sum=~total, bias=~bias)
            self.expect("result_o", result, "holding")


@pyuvm.test()
class FilterBankUnit(DenseUnitBench):
    """Loads every kernel shape, and reads it back at every rotation."""

    toplevel = "yodann_filter_bank"

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        channels = min(chosen.channels, 8)  # the least at which a tap takes two words
        return Chip(channels, dense=chosen.dense)

    @classmethod
    def parameters(cls, chip: Chip) -> dict[str, int]:
        return {"NumCh": chip.channels, **super().parameters(chip)}

    async def exercise(self) -> None:
        chip = self.settings.chip
        for height, width in itertools.product(chip.kernel_sides, repeat=2):
            outputs = chip.max_outputs(height, width) - int(self.rng.integers(2))
            bits = self.rng.integers(0, 2, (outputs, 2, height, width))
            # With four kernels a unit, these two have one address in different banks.
            channels = (0, chip.max_inputs(height, width) // 2)
            places = kernel_operators(chip, height, width)
            await self.load(bits, channels)
            for index, rotation in itertools.product(range(2), range(max(1, width - 1))):
                await self.tick(read=1, read_channel=channels[index], rotate=0)
                await self.tick(read=0, read_channel=~channels[index], rotate=1, rotation=rotation)
                for unit in range(min(chip.channels, outputs)):
                    expected = self.laid_out(bits[unit :: chip.channels, index], places, rotation)
                    case = f"{height}×{width}, unit {unit}, input {index}, rotation {rotation}"
                    self.expect("weights_o", expected, case, (unit, OPERATORS))

    async def load(self, bits: Codes, channels: tuple[int, ...]) -> None:
        outputs, inputs, height, width = bits.shape
        kernels = self.settings.chip.kernels_per_unit(height, width)
        await self.tick(
            start=1,
            load=0,
            load_last=0,
            read=0,
            rotate=0,
            job=pack_struct(
                "job_t",
                dual=kernels >= 2,
                quad=kernels == 4,
                kernel_last_row=height - 1,
                kernel_last_column=width - 1,
            ),
            outputs_used=(1 << outputs) - 1,
        )
        groups = math.ceil(outputs / WORD_BITS)
        spare_bits = -1 << outputs  # all ones, which the unit must ignore
        for channel, column, row, group in np.ndindex(inputs, width, height, groups):
            word = pack(bits[:, channel, row, column], 1) | spare_bits
            await self.tick(
                start=0,
                load=1,
                load_word=word >> (WORD_BITS * group),
                load_group=group,
                load_row=row,
                load_column=column,
                load_channel=channels[channel],
                load_last=(column, row, group) == (width - 1, height - 1, groups - 1),
            )
        await self.tick(load=0, load_last=0)

    @staticmethod
    def laid_out(kernels: Codes, places: Codes, rotation: int) -> int:
        """The last column first, then the others shifted circularly; the last row first."""
        rotated = np.roll(kernels[:, ::-1, :-1], rotation, axis=2)
        weights = np.zeros(OPERATORS, int)
        weights[places[: len(kernels)]] = np.concatenate([kernels[:, ::-1, -1:], rotated], axis=2)
        return pack(weights, 1)


@pyuvm.test()
class ImageMemoryUnit(DenseUnitBench):
    """Writes every word, then reads and writes at random, often the same word at once."""

    toplevel = "yodann_image_memory"

    async def exercise(self) -> None:
        await self.fill_and_read(SLOTS, MEMORY_WORDS)
        if self.settings.chip.dense:
            await self.fill_and_read(QUAD_KERNEL - 1, QUAD_WORDS)

    async def fill_and_read(self, slots: int, depth: int) -> None:
        rng = self.rng
        words = rng.integers(0, 1 << WORD_BITS, (slots, depth))
        for (slot, address), word in np.ndenumerate(words):
            await self.tick(read=0, write=1, write_slot=slot, waddr=address, wdata=word)
        for address in [*range(depth), *rng.integers(0, depth, 500)]:
            write, slot, word = rng.integers([2, slots, 1 << WORD_BITS])
            written = rng.choice([address, rng.integers(depth)])
            if write:
                words[slot, written] = word
            columns = rng.random(slots) < 0.9
            await self.tick(
                read=1,
                read_columns=pack(columns, 1),
                raddr=address,
                write=write,
                write_slot=slot,
                waddr=written,
                wdata=word,
            )
            row = pack(np.where(columns, words[:, address], 0), WORD_BITS)
            self.expect("row_o", row, f"address {address}")
            if rng.random() < 0.2:
                await self.tick(read=0, write=0, raddr=~address, read_columns=pack(~columns, 1))
                self.expect("row_o", row, "holding")
