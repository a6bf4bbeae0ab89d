"""Logs each word that moves, with what it means. It is built only for the debug verbosity."""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np
from pyuvm import ConfigDB, uvm_component

from yodann.header import Header
from yodann.q29 import MAX_CODE, WORD_BITS
from yodann.stream import STREAMS, locate_output, output_length
from yodann_tb.env.transactions import Inbox, SeenJob
from yodann_tb.stream import Beat, Clocking


class WordLog(uvm_component):
    """It hears of an input word after the job monitor, and of an output before the scoreboard."""

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.starts = Inbox("starts", self, self._start)
        self.headers = Inbox("headers", self, self._expect)
        self.inputs = Inbox("in", self, self._take)
        self.outputs = [Inbox(f"out{s}", self, partial(self._give, s)) for s in STREAMS]
        self.aborts = Inbox("aborts", self, self._abort)
        self._due: list[deque[Iterator[str]]] = [deque() for _ in STREAMS]

    def _start(self, seen: SeenJob) -> None:
        self._seen, self._taken = seen, 0

    def _expect(self, seen: SeenJob) -> None:
        if seen.header:
            for stream in STREAMS:
                self._due[stream].append(_output_meanings(seen.number, seen.header, stream))

    def _abort(self, by: str) -> None:
        self.logger.debug("cycle %d: %s", self.clocking.cycle, by)
        for due in self._due:
            due.clear()

    def _take(self, beat: Beat) -> None:
        self._log("in", beat, f"job {self._seen.number}, {_input_meaning(self._seen, self._taken)}")
        self._taken += 1

    def _give(self, stream: int, beat: Beat) -> None:
        self._log(f"out{stream}", beat, self._next_meaning(stream))

    def _next_meaning(self, stream: int) -> str:
        due = self._due[stream]
        while due:
            if meaning := next(due[0], None):
                return meaning
            due.popleft()
        return "no job has a word left to give"

    def _log(self, stream: str, beat: Beat, meaning: str) -> None:
        signed = beat.data - 2**WORD_BITS if beat.data > MAX_CODE else beat.data
        self.logger.debug(
            "cycle %d: %-4s 0x%03x %5d %s%s",
            self.clocking.cycle,
            stream,
            beat.data,
            signed,
            meaning,
            ", last" if beat.last else "",
        )


def _input_meaning(seen: SeenJob, index: int) -> str:
    header = seen.header
    if header is None:
        return f"header, word {index}" if index < seen.length else "discarded after its header"
    for section, length in seen.sections(header).items():
        if index >= length:
            index -= length
        elif section == "header":
            return f"header, word {index}"
        elif section == "filters":
            taps = header.in_channels, header.kernel_width, header.kernel_height
            channel, column, row, word = np.unravel_index(index, (*taps, length // np.prod(taps)))
            return f"filters, channel {channel}, row {row}, column {column}, word {word}"
        elif section == "pixels":
            column, row, channel = np.unravel_index(index, header.image_shape[::-1])
            return f"pixels, channel {channel}, row {row}, column {column}"
        else:
            return f"{section}, channel {index}"
    raise IndexError(f"{seen} has no more words")


def _output_meanings(number: int, header: Header, stream: int) -> Iterator[str]:
    for index in range(output_length(header, stream)):
        channel, row, column = locate_output(header, stream, index)
        what = f"sum's {'high' if index % 2 else 'low'} word" if header.raw_sums else "result"
        yield f"job {number}, {what}, channel {channel}, row {row}, column {column}"
