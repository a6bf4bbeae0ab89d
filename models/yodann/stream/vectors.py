"""Test vectors: NAME.in.hex is an input stream, NAME.out0.hex and NAME.out1.hex the responses."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yodann.chip import Chip
from yodann.job import Job
from yodann.q29 import WORD_BITS
from yodann.stream.hexfile import HexFile, format_hex, read_hex
from yodann.stream.words import (
    LAST,
    STREAMS,
    StreamError,
    Words,
    encode,
    encode_job,
    encode_outputs,
    iter_jobs,
    output_length,
    section_lengths,
)
from yodann.system.files import replacing

SUFFIXES = (".in.hex", ".out0.hex", ".out1.hex")


@dataclass(frozen=True)
class Vector:
    """A stimulus of whole, legal jobs, and responses that have the right length for them."""

    stimulus: HexFile
    responses: tuple[HexFile, ...]
    jobs: list[Job]


def write_vector(path: str | os.PathLike[str], jobs: Job | Iterable[Job]) -> None:
    """Writes `path` + .in.hex, .out0.hex and .out1.hex. The responses are the reference model's."""
    from yodann.reference import job_outputs  # noqa: PLC0415 (Torch takes a second to import)

    jobs = [jobs] if isinstance(jobs, Job) else list(jobs)
    if not jobs:
        raise ValueError("a vector needs at least one job")
    encode(jobs)  # refuses jobs that no chip can run
    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(Path(f"{path}{end}"))) for end in SUFFIXES]
        stimulus, *responses = (
            stack.enter_context(draft.open("w", encoding="ascii", newline="\n")) for draft in drafts
        )
        for number, job in enumerate(jobs):
            title = f"// job {number}: {job.header}\n".replace("×", "x").replace("→", "to")
            stimulus.write(title + _format_sections(job, encode_job(job)))
            streams = encode_outputs(job.header, job_outputs(job))
            for file, words in zip(responses, streams, strict=True):
                file.write(title + format_hex(words.tolist(), WORD_BITS + 1))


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
    try:
        jobs = list(iter_jobs(stimulus.words, chip))
    except StreamError as error:
        raise stimulus.error(error.position, str(error)) from None
    if not jobs:
        raise stimulus.error(0, "the file holds no job")
    responses = tuple(read_hex(path, WORD_BITS + 1) for path in paths[1:])
    for stream in STREAMS:
        _check_framing(responses[stream], [output_length(job.header, stream) for job in jobs])
    return Vector(stimulus, responses, jobs)


def _check_framing(response: HexFile, lengths: list[int]) -> None:
    have, need = len(response.words), sum(lengths)
    if have != need:
        fault = "is cut short" if have < need else "is too long, or the stimulus is cut short"
        raise response.error(need, f"the file {fault}: it has {have} words; the jobs give {need}")
    ends = np.zeros(need + 1, bool)
    ends[np.cumsum(lengths)] = True
    for position in np.flatnonzero(ends[1:] != (response.words >= LAST))[:1]:
        raise response.error(position, "bit 12 must be set on a job's last word, and on no other")
