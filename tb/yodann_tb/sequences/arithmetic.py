"""The limits of the arithmetic."""

import itertools

import numpy as np

from yodann import Job
from yodann.chip import DUAL_KERNEL, MAX_KERNEL, QUAD_KERNEL
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_ACC, MIN_CODE, ONE
from yodann_tb.sequences.base import JobSequence


class LargestSumsSequence(JobSequence):
    """Every pixel at its limit and every weight the same, −2048 × −1 among them."""

    async def body(self) -> None:
        chip = self.chip
        sides = []  # the largest kernel of each of the chip's modes
        if chip.dense:
            sides.append(QUAD_KERNEL)
        if chip.multi_kernel:
            sides.append(DUAL_KERNEL)
        sides.append(MAX_KERNEL)
        for side in sides:
            shape = (chip.max_outputs(side, side), chip.max_inputs(side, side), side, side)
            for weight in (-1, 1):
                cases = itertools.product((MIN_CODE, MAX_CODE), (True, False))
                for number, (pixel, raw_sums) in enumerate(cases):
                    job = Job(
                        np.full(shape[1:], pixel),
                        np.full(shape, weight),
                        scale=np.resize([1, -15, MIN_CODE, MAX_CODE], shape[0]),
                        keep_filters=number > 0,
                        raw_sums=raw_sums,
                    )
                    await self.send(job)


class SaturationSequence(JobSequence):
    """Sums and results one below, at and one above each limit, and rounding of negative ones."""

    async def body(self) -> None:
        edges = (MIN_ACC, MAX_ACC, 2 * MIN_ACC, 2 * MAX_ACC, MIN_CODE, MAX_CODE, 0, -ONE)
        sums = [edge + step for edge in edges for step in (-1, 0, 1)]
        # A scale of ±1 shows the difference between −65,536 and its neighbours on both sides.
        for scale, bias in (
            ((1, -1), (0, 0)),
            ((15, -15), (7, -7)),
            ((ONE, -ONE), (0, -1)),
            ((ONE, 31), (MIN_CODE, MIN_CODE)),
            ((MIN_CODE, MAX_CODE), (MAX_CODE, MIN_CODE)),
            ((0, 0), (MIN_CODE, MAX_CODE)),
        ):
            weights = np.ones((2, 2, MAX_KERNEL, MAX_KERNEL))
            await self.send(Job(_pixels_that_sum_to(sums), weights, scale, bias))


def _pixels_that_sum_to(sums: list[int]) -> np.ndarray:
    """Two channels of 7 × 7 squares, one above the other. Each square adds up to one of `sums`."""
    count = 2 * MAX_KERNEL**2
    squares: np.ndarray = (np.array(sums)[:, None] + np.arange(count)) // count
    return squares.reshape(-1, MAX_KERNEL, 2).transpose(2, 0, 1)
