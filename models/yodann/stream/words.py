"""The stream format: jobs and their outputs as 12-bit words. docs/stream-format.md describes it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yodann.chip import Chip, as_chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import WORD_BITS, Codes
from yodann.system.blocks import ceil_div

Words = NDArray[np.uint16]

WORD_MASK = (1 << WORD_BITS) - 1
LAST = 1 << WORD_BITS  # where an output word is stored with its `last` flag, this is the flag
STREAMS = (0, 1)

# From bit 0 of the first word upwards.
HEADER_FIELDS = {
    "keep_filters": 1,
    "raw_sums": 1,
    "reserved_0": 6,
    "mode": 4,
    "kernel_width": 3,
    "kernel_height": 3,
    "reserved_1": 6,
    "pad_right": 3,
    "pad_left": 3,
    "pad_bottom": 3,
    "pad_top": 3,
    "in_channels": 9,
    "reserved_3": 3,
    "out_channels": 9,
    "reserved_4": 3,
    "height": 11,
    "reserved_5": 1,
    "width": 12,
}
HEADER_WORDS = sum(HEADER_FIELDS.values()) // WORD_BITS

_BIT_VALUES = (1 << np.arange(WORD_BITS)).astype(np.uint16)


class StreamError(ValueError):
    """Words that are not whole, legal jobs. `position` is the index of the word at fault."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def encode_header(header: Header) -> list[int]:
    """The words of a header, legal or not."""
    if missing := vars(header).keys() - HEADER_FIELDS.keys() - {"reserved"}:
        raise ValueError(f"the header's field {min(missing)} has no bits in HEADER_FIELDS")
    bits, offset = header.reserved, 0
    for name, width in HEADER_FIELDS.items():
        value = 0 if name.startswith("reserved") else int(getattr(header, name))
        if value >> width:
            raise ValueError(f"{name} is {value}; its field has {width} bits")
        bits |= value << offset
        offset += width
    return [(bits >> (WORD_BITS * word)) & WORD_MASK for word in range(HEADER_WORDS)]


def decode_header(words: Sequence[int] | Words) -> Header:
    """The header that `words` begin with, legal or not."""
    bits = sum(int(word) << (WORD_BITS * index) for index, word in enumerate(words[:HEADER_WORDS]))
    fields: dict[str, Any] = {"reserved": 0}
    offset = 0
    for name, width in HEADER_FIELDS.items():
        value = (bits >> offset) & ((1 << width) - 1)
        if name.startswith("reserved"):
            fields["reserved"] |= value << offset
        else:
            fields[name] = bool(value) if width == 1 else value
        offset += width
    return Header(**fields)


def section_lengths(header: Header) -> dict[str, int]:
    """The number of words in each part of a job, in stream order."""
    taps = header.in_channels * header.kernel_height * header.kernel_width
    return {
        "header": HEADER_WORDS,
        "filters": 0 if header.keep_filters else taps * _words_per_tap(header),
        "scales": 0 if header.keep_filters else header.out_channels,
        "biases": 0 if header.keep_filters else header.out_channels,
        "pixels": header.in_channels * header.height * header.width,
    }


def input_length(header: Header) -> int:
    return sum(section_lengths(header).values())


def load_length(header: Header) -> int:
    """The number of words before the first pixel."""
    lengths = section_lengths(header)
    return sum(lengths.values()) - lengths["pixels"]


def words_per_pixel(header: Header, stream: int) -> int:
    """The number of words that one output pixel puts on `stream`."""
    channels = (header.out_channels + 1 - stream) // 2  # stream 0 has the even ones
    return channels * _words_per_output(header)


def output_length(header: Header, stream: int) -> int:
    return header.out_height * header.out_width * words_per_pixel(header, stream)


def encode_job(job: Job) -> Words:
    """One job's words, with no check that a chip can run it."""
    header = job.header
    parts: list[NDArray[Any]] = [np.array(encode_header(header))]
    if not header.keep_filters:
        taps = job.weights.transpose(1, 3, 2, 0).reshape(-1, header.out_channels)
        bits = np.zeros((len(taps), _words_per_tap(header) * WORD_BITS), np.uint16)
        bits[:, : header.out_channels] = taps > 0
        parts += [bits.reshape(-1, WORD_BITS) @ _BIT_VALUES, job.scale, job.bias]
    parts.append(job.pixels.T.ravel())
    words: Words = np.concatenate(parts, dtype=np.uint16, casting="unsafe")
    words &= WORD_MASK
    return words


def decode_job(words: Words, previous: Job | None) -> Job:
    """The job of exactly these words, whose header is legal after `previous`."""
    header = decode_header(words)
    ends = np.cumsum(list(section_lengths(header).values()))
    filters, scales, biases, pixels = (words[start:end] for start, end in pairwise(ends))
    if header.keep_filters:
        assert previous is not None
        weights, scale, bias = previous.weights, previous.scale, previous.bias
    else:
        outputs, inputs, rows, columns = header.filter_shape
        bits = ((filters[:, None] & _BIT_VALUES) != 0).reshape(inputs, columns, rows, -1)
        weights = bits[..., :outputs].transpose(3, 0, 2, 1).astype(np.int8) * 2 - 1
        scale, bias = _signed(scales), _signed(biases)
    image = _signed(pixels).reshape(header.image_shape[::-1]).T
    return Job.from_header(header, image, weights, scale, bias)


def encode(jobs: Job | Iterable[Job], chip: Chip | None = None) -> Words:
    """The input stream of one job or several. Refuses any that `chip` cannot run."""
    chip = as_chip(chip)
    parts = [np.empty(0, np.uint16)]
    previous: Job | None = None
    for job in [jobs] if isinstance(jobs, Job) else jobs:
        chip.check(job.header, previous.header if previous else None)
        if previous and job.header.keep_filters and not job.has_filters_of(previous):
            raise ValueError(
                "keep filters is set, but the weights, scales or biases are not the previous job's"
            )
        parts.append(encode_job(job))
        previous = job
    return np.concatenate(parts)


def decode(words: ArrayLike, chip: Chip | None = None) -> list[Job]:
    """The jobs of an input stream. Refuses one that is cut short, or that `chip` cannot run."""
    return list(iter_jobs(_as_words(words, WORD_MASK), as_chip(chip)))


def iter_jobs(words: Words, chip: Chip) -> Iterator[Job]:
    """As `decode`, but the jobs before a fault come out before it is raised."""
    job: Job | None = None
    for _, span in iter_headers(words, chip):
        job = decode_job(words[span], job)
        yield job


def iter_headers(words: Words, chip: Chip) -> Iterator[tuple[Header, slice]]:
    """The same, but only each job's header and where its words are."""
    header: Header | None = None
    start = number = 0
    while start < len(words):
        length = HEADER_WORDS
        if start + length <= len(words):
            try:
                header, length = _checked(
                    tuple(words[start : start + length].tolist()), header, chip
                )
            except ValueError as error:
                raise StreamError(f"job {number}: {error}", start) from None
        if header is None or start + length > len(words):
            needed = f"at least {length}" if length == HEADER_WORDS else length
            raise StreamError(
                f"job {number} is cut short: it has {len(words) - start} words and needs {needed}",
                len(words) - 1,
            )
        yield header, slice(start, start + length)
        start += length
        number += 1


@lru_cache(maxsize=1024)  # a long stream repeats a few headers
def _checked(words: tuple[int, ...], previous: Header | None, chip: Chip) -> tuple[Header, int]:
    header = decode_header(words)
    chip.check(header, previous)
    return header, input_length(header)


def encode_outputs(header: Header, outputs: Codes) -> tuple[Words, Words]:
    """The words that carry (O, H, W) outputs on the two streams, with `LAST` on each last one."""
    streams: list[Words] = []
    for stream in STREAMS:
        values = outputs[stream::2].T
        if header.raw_sums:
            values = np.stack([values, values >> WORD_BITS], axis=-1)
        words: Words = values.astype(np.uint16, order="C").ravel()
        words &= WORD_MASK
        words[-1:] |= LAST
        streams.append(words)
    return streams[0], streams[1]


def decode_outputs(job: Job, out0: ArrayLike, out1: ArrayLike) -> Codes:
    """A job's (O, H, W) outputs from its words on the two streams. Bit 12, `last`, is ignored."""
    header = job.header
    outputs = np.empty((header.out_width, header.out_height, header.out_channels), np.int32)
    for stream, data in enumerate((out0, out1)):
        words = _as_words(data, LAST | WORD_MASK)
        if len(words) != (length := output_length(header, stream)):
            raise ValueError(f"stream {stream} has {len(words)} words; the job gives {length}")
        if header.raw_sums:
            low, high = words[::2] & WORD_MASK, _signed(words[1::2]).astype(np.int32)
            values = (high << WORD_BITS) | low
        else:
            values = _signed(words)
        channels = outputs[..., stream::2]
        channels[...] = values.reshape(channels.shape)
    return outputs.T


def split_outputs(jobs: Iterable[Job], out0: Words, out1: Words) -> Iterator[Codes]:
    """Each job's outputs, from the two streams of all of them."""
    end0 = end1 = 0
    for job in jobs:
        start0, end0 = end0, end0 + output_length(job.header, 0)
        start1, end1 = end1, end1 + output_length(job.header, 1)
        yield decode_outputs(job, out0[start0:end0], out1[start1:end1])


def locate_output(header: Header, stream: int, index: int) -> tuple[int, int, int]:
    """The channel, row and column that word `index` of `stream` belongs to."""
    pixel, word = divmod(index, words_per_pixel(header, stream))
    column, row = divmod(pixel, header.out_height)
    return 2 * (word // _words_per_output(header)) + stream, row, column


def _words_per_output(header: Header) -> int:
    return 2 if header.raw_sums else 1


def _words_per_tap(header: Header) -> int:
    return ceil_div(header.out_channels, WORD_BITS)


def _signed(words: Words) -> Codes:
    spare = 16 - WORD_BITS
    return (words << spare).view(np.int16) >> spare


def _as_words(data: ArrayLike, most: int) -> Words:
    array = np.asarray(data)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"a stream is a flat list of integers, not {array.dtype} {array.shape}")
    for extreme in (array.min(initial=0), array.max(initial=0)):
        if not 0 <= extreme <= most:
            raise ValueError(f"the stream holds {extreme}; a word is 0 to {most}")
    return array.astype(np.uint16, copy=False)
