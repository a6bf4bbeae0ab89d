"""The work from which the compiler learns which of the RTL's branches are rare."""

import numpy as np

from yodann.chip import MAX_KERNEL, Chip
from yodann.engine.assembler import Assembler, Program
from yodann.engine.descriptor import (
    Descriptor,
    Operation,
    Place,
    Rounding,
    encode_filters,
    encode_scales,
)
from yodann.engine.operands import Move, source_of
from yodann.job import Job


def training_jobs(chip: Chip) -> list[Job]:
    """Full blocks of the two commonest kernels, as the inner layers of a network make them."""
    jobs = []
    for side in (max(3, chip.kernel_sides[0]), MAX_KERNEL):
        inputs, outputs = chip.max_inputs(side, side), chip.max_outputs(side, side)
        pixels, weights = np.ones((inputs, 16, 24), int), np.ones((outputs, inputs, side, side))
        jobs.append(Job(pixels, weights, padding=side // 2, raw_sums=side < MAX_KERNEL))
    return jobs


def training_program(chip: Chip) -> Program:
    """The same jobs on the engine, each adding to partial sums."""
    program = Assembler(chip)
    for job in training_jobs(chip):
        h = job.header
        image = program.tensor(*h.image_shape)
        sums = program.tensor(h.out_channels, h.height, h.width, wide=True)
        moves = Move(), Move(h.height, rows=1), Move(h.width, columns=1)
        place = Place(sums.address, (sums.row_stride, sums.column_stride))
        program.load_scales(encode_scales(np.ones(h.out_channels, int)))
        program.add(
            Descriptor(
                Operation.CONVOLVE,
                source_of(image, (0, 0, 0), h.in_channels, moves),
                place,
                h,
                program.constant(encode_filters(job)),
                partial=place,
                scaled=not h.raw_sums,
                rounding=Rounding.DOWN if h.raw_sums else Rounding.NEAREST_EVEN,
                wide=True,
            )
        )
    return program.link()
