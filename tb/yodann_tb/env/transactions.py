"""What the monitors tell the scoreboard."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from pyuvm import uvm_analysis_export, uvm_component

from yodann.header import Header
from yodann.job import Job
from yodann.stream import HEADER_WORDS, Words, decode_job, section_lengths


class Status(NamedTuple):
    """`busy_o` and `error_o` at a clock edge."""

    busy: bool
    error: bool


@dataclass
class SeenJob:
    """A job as it appears on the input pins. It fills up as its words arrive."""

    number: int
    first_cycle: int
    kept: Job | None  # the last whole job, whose filters the chip holds
    words: list[int] = field(default_factory=list)
    length: int = HEADER_WORDS  # all that is known to come
    header: Header | None = None  # set once it has arrived, if it is legal
    broken_rule: str | None = None  # set if it is not
    refused: bool = False  # and once error_o has risen for it
    job: Job | None = None  # set once every word has arrived
    outputs: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))  # by stream
    stalls: set[tuple[str, str]] = field(default_factory=set)  # stream, phase
    timed: bool = False  # its cycles were checked
    # The stream's format, as the monitor has it:
    sections: Callable[[Header], dict[str, int]] = section_lengths
    decode: Callable[[Words, Job | None], Job] = decode_job

    def __str__(self) -> str:
        return f"job {self.number} ({self.header})"

    @property
    def phase(self) -> str:
        """The part of the job that the next word is for; after the last word, "drain"."""
        if self.header is None:
            return "error" if self.broken_rule else "header"
        end = 0
        for section, length in self.sections(self.header).items():
            end += length
            if len(self.words) < end:
                return section
        return "drain"

    def so_far(self) -> Job:
        """The job of a legal header, with zeros for the words that have not come."""
        words = np.zeros(self.length, np.uint16)
        words[: len(self.words)] = self.words
        return self.decode(words, self.kept)


def with_filters(job: Job) -> Job:
    """The same job, but one that loads its filters."""
    header = replace(job.header, keep_filters=False)
    return Job.from_header(header, job.pixels, job.weights, job.scale, job.bias)


class Inbox(uvm_analysis_export):
    """An analysis export that hands each transaction to a function."""

    def __init__(self, name: str, parent: uvm_component, write: Callable[[Any], None]) -> None:
        super().__init__(name, parent)
        self.write = write
