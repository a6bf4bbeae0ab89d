"""The Q2.9 baseline's jobs: their words, their limits and their sums. Not a stable interface.

A job has the chip's format, but for mode 1 in its header, one weight a filter word, and no raw
sums. Here it is a `Job` whose header has that mode, and whose weights are any Q2.9 codes.
"""

import copy
from dataclasses import replace

import numpy as np

from yodann.chip import Chip, IllegalJobError
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import FRACTION_BITS, Codes
from yodann.stream.words import WORD_MASK, Words, decode_header, encode_header, section_lengths
from yodann.system.preloaded import preloaded

TOP = "yodann_baseline"
CHIP = Chip(8, multi_kernel=False)  # the binary chip with the same limits
MODE = 1
EXTRA_CYCLES = 1  # its SoP units have one stage more


def with_weights(job: Job, weights: Codes) -> Job:
    """The baseline's job with these weights in place of the signs, and no raw sums."""
    job = copy.copy(job)
    vars(job).update(header=replace(job.header, mode=MODE, raw_sums=False), weights=weights)
    return job


def check(header: Header, previous: Header | None) -> None:
    if header.mode != MODE:
        raise IllegalJobError(f"mode is {header.mode}; the baseline's is {MODE}", "mode")
    if header.raw_sums:
        raise IllegalJobError("the baseline sends no raw sums", "raw sums")
    CHIP.check(replace(header, mode=0), previous)


def sections(header: Header) -> dict[str, int]:
    weights = 0 if header.keep_filters else int(np.prod(header.filter_shape))
    return section_lengths(header) | {"filters": weights}


def encode(job: Job) -> Words:
    parts = [np.array(encode_header(job.header))]
    if not job.header.keep_filters:
        parts += [job.weights.transpose(1, 3, 2, 0), job.scale, job.bias]
    parts.append(job.pixels.T)
    return (np.concatenate(parts, axis=None, dtype=np.int64) & WORD_MASK).astype(np.uint16)


def decode(words: Words, kept: Job | None) -> Job:
    header = decode_header(words)
    codes = ((words.astype(np.int64) + 2048) & WORD_MASK) - 2048  # with their signs
    _, weights, scale, bias, pixels, _ = np.split(codes, np.cumsum([*sections(header).values()]))
    if header.keep_filters and kept:
        weights, scale, bias = kept.weights, kept.scale, kept.bias
    else:
        outputs, inputs, rows, columns = header.filter_shape
        weights = weights.reshape(inputs, columns, rows, outputs).transpose(3, 0, 2, 1)
    image = pixels.reshape(header.image_shape[::-1]).T
    signs = np.ones(weights.shape, int)  # a Job takes only these; the weights then replace them
    job = Job.from_header(replace(header, mode=0), image, signs, scale, bias)
    return with_weights(job, weights)


def sums(job: Job) -> Codes:
    """As (O, H, W), with nine fraction bits, before any saturation."""
    exact: Codes = preloaded("yodann.reference").job_sums(job)
    return exact >> FRACTION_BITS
