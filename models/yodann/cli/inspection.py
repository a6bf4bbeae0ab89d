"""`yodann decode` and `yodann sources`."""

import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np

from yodann.cli.geometry import chosen_chip
from yodann.cycles import job_cycles
from yodann.job import Job
from yodann.native.sources import data_folder, engine_files, rtl_files
from yodann.q29 import WORD_BITS
from yodann.stream import STREAMS, StreamError, decode_job, input_length, output_length
from yodann.stream.hexfile import read_hex
from yodann.stream.vectors import SUFFIXES
from yodann.stream.words import iter_headers


def sources(arguments: Namespace) -> None:
    files = engine_files() if arguments.engine else rtl_files()
    if arguments.testbench:
        files.append(data_folder("tb/replay") / "yodann_replay_tb.sv")
    print(*files, sep="\n")


def decode(arguments: Namespace) -> None:
    if arguments.file.name.lower().endswith(SUFFIXES[1:]):
        raise ValueError(f"{arguments.file} is a response; the jobs are in the {SUFFIXES[0]} file")
    named = Path(f"{arguments.file}{SUFFIXES[0]}")
    by_name = named.is_file() and not arguments.file.is_file()
    file = read_hex(named if by_name else arguments.file, WORD_BITS)
    if not len(file.words):
        raise file.error(0, "the file holds no job")
    job = None
    try:
        for number, (h, span) in enumerate(iter_headers(file.words, chosen_chip(arguments))):
            print(f"job {number}, from word {span.start}: {h}")
            print(
                f"  {input_length(h)} words in; {h.out_height}×{h.out_width} output, in "
                + " and ".join(str(output_length(h, stream)) for stream in STREAMS)
                + f" words; {job_cycles(h)} cycles by the model"
            )
            if arguments.data:
                job = decode_job(file.words[span], job)
                print(textwrap.indent(_data(job), "  "))
    except StreamError as error:
        raise file.error(error.position, str(error)) from None


def _data(job: Job) -> str:
    lines = []
    if not job.header.keep_filters:
        for output, kernels in enumerate(job.weights):
            lines.append(
                f"output channel {output}: scale {job.scale[output]}, bias {job.bias[output]}"
            )
            for row in np.where(kernels > 0, "+", "-").transpose(1, 0, 2):
                lines.append("  " + " ".join(map("".join, row)))
    for channel, pixels in enumerate(job.pixels):
        lines.append(f"input channel {channel}:")
        lines += ["  " + " ".join(f"{pixel:5d}" for pixel in row) for row in pixels]
    return "\n".join(lines)
