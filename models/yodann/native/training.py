"""The jobs from which the compiler learns which of the chip's branches are rare."""

import numpy as np

from yodann.chip import MAX_KERNEL, Chip
from yodann.job import Job


def training_jobs(chip: Chip) -> list[Job]:
    """Full blocks of the two commonest kernels, as the inner layers of a network make them."""
    jobs = []
    for side in (max(3, chip.kernel_sides[0]), MAX_KERNEL):
        inputs, outputs = chip.max_inputs(side, side), chip.max_outputs(side, side)
        pixels, weights = np.ones((inputs, 16, 24), int), np.ones((outputs, inputs, side, side))
        jobs.append(Job(pixels, weights, padding=side // 2, raw_sums=side < MAX_KERNEL))
    return jobs
