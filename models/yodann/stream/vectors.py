"""Test vectors: NAME.in.hex is an input stream, NAME.out0.hex and NAME.out1.hex the responses."""

import os
from array import array
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from yodann.chip import LARGEST_CHIP, Chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import WORD_BITS
from yodann.stream.hexfile import HexFile, format_hex, hex_length, read_hex
from yodann.stream.words import (
    LAST,
    STREAMS,
    StreamError,
    Words,
    encode,
    encode_job,
    encode_outputs,
    input_length,
    iter_headers,
    iter_jobs,
    output_length,
    section_lengths,
)
from yodann.system.files import MAX_TEXT_BYTES, replacing

SUFFIXES = (".in.hex", ".out0.hex", ".out1.hex")


@dataclass(frozen=True)
class Vector:
    """A stimulus of whole, legal jobs, and responses that have the right length for them."""

    stimulus: HexFile
    responses: tuple[HexFile, ...]
    chip: Chip

    @cached_property
    def jobs(self) -> list[Job]:
        return list(iter_jobs(self.stimulus.words, self.chip))


def write_vector(path: str | os.PathLike[str], jobs: Job | Iterable[Job]) -> None:
    """Writes `path` + .in.hex, .out0.hex and .out1.hex. The responses are the reference model's."""
    from yodann.reference import job_outputs  # noqa: PLC0415 (Torch takes a second to import)

    jobs = [jobs] if isinstance(jobs, Job) else list(jobs)
    if not jobs:
        raise ValueError("a vector needs at least one job")
    _check_size(jobs)
    encode(jobs, LARGEST_CHIP)  # refuses jobs that no chip can run
    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(Path(f"{path}{end}"))) for end in SUFFIXES]
        stimulus, *responses = (
            stack.enter_context(draft.open("w", encoding="ascii", newline="\n")) for draft in drafts
        )
        for number, job in enumerate(jobs):
            title = _title(number, job.header)
            stimulus.write(title + _format_sections(job, encode_job(job)))
            streams = encode_outputs(job.header, job_outputs(job))
            for file, words in zip(responses, streams, strict=True):
                file.write(title + format_hex(words.tolist(), WORD_BITS + 1))


def check_words(words_in: int, words_out: int) -> None:
    """Refuses at once a vector with so many words that a file would be too large to read back."""
    longer_response = hex_length(words_out // len(STREAMS), WORD_BITS + 1)
    _check_bytes(max(hex_length(words_in, WORD_BITS), longer_response))


def _check_size(jobs: list[Job]) -> None:
    """The same, with the comments counted."""
    stimulus = response = 0  # stream 0's is the longer one
    for number, job in enumerate(jobs):
        title = len(_title(number, job.header))
        comments = sum(len(f"// {section}\n") for section in section_lengths(job.header))
        stimulus += title + comments + hex_length(input_length(job.header), WORD_BITS)
        response += title + hex_length(output_length(job.header, 0), WORD_BITS + 1)
    _check_bytes(max(stimulus, response))


def _check_bytes(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise ValueError(
            f"a file of {size:,} bytes would pass the limit of {MAX_TEXT_BYTES:,} for a vector; "
            "write fewer or smaller inputs at a time"
        )


def _title(number: int, header: Header) -> str:
    return f"// job {number}: {header}\n".replace("×", "x").replace("→", "to")


def _format_sections(job: Job, words: Words) -> str:
    text = ""
    for section, length in section_lengths(job.header).items():
        if length:
            text += f"// {section}\n" + format_hex(words[:length].tolist(), WORD_BITS)
            words = words[length:]
    return text


def read_vectors(folder: Path, chip: Chip) -> list[Vector]:
    """Every vector in `folder`, by name. A fault is a ValueError with the file and the line."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder of vectors")
    found: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name.startswith(".") or not name.endswith(".hex"):
            continue
        suffix = next((end for end in SUFFIXES if name.endswith(end)), None)
        if suffix is None:
            raise ValueError(f"{path}: a vector file's name ends in {', '.join(SUFFIXES)}")
        twin = found.setdefault(name.removesuffix(suffix), {}).setdefault(suffix, path)
        if twin != path:
            raise ValueError(f"{path} and {twin.name} differ only in letter case; keep one")
    if not found:
        raise ValueError(f"{folder} holds no vectors: no file name ends in {SUFFIXES[0]}")
    return [
        _read_vector([paths.get(end, folder / f"{name}{end}") for end in SUFFIXES], chip)
        for name, paths in found.items()
    ]


def _read_vector(paths: list[Path], chip: Chip) -> Vector:
    stimulus = read_hex(paths[0], WORD_BITS)
    lengths = [array("q") for _ in STREAMS]
    try:
        for header, _ in iter_headers(stimulus.words, chip):
            for stream in STREAMS:
                lengths[stream].append(output_length(header, stream))
    except StreamError as error:
        raise stimulus.error(error.position, str(error)) from None
    if not lengths[0]:
        raise stimulus.error(0, "the file holds no job")
    responses = tuple(read_hex(path, WORD_BITS + 1) for path in paths[1:])
    for stream in STREAMS:
        _check_framing(responses[stream], np.asarray(lengths[stream]))
    return Vector(stimulus, responses, chip)


def _check_framing(response: HexFile, lengths: NDArray[np.int64]) -> None:
    have, need = len(response.words), int(lengths.sum())
    if have != need:
        fault = "is cut short" if have < need else "is too long, or the stimulus is cut short"
        raise response.error(need, f"the file {fault}: it has {have} words; the jobs give {need}")
    wrong = response.words >= LAST
    wrong[np.cumsum(lengths[lengths > 0]) - 1] ^= True
    if wrong.any():
        raise response.error(
            int(wrong.argmax()), "bit 12 must be set on a job's last word, and on no other"
        )
