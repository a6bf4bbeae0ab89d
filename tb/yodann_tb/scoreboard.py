"""Compares the output streams with the Torch model's answer to what the input pins carried."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
from pyuvm import ConfigDB, uvm_analysis_port, uvm_scoreboard

from yodann.cycles import cycle_bound, job_cycles
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import Codes
from yodann.stream import STREAMS, decode_header, decode_job, encode_outputs, output_length
from yodann_tb.mismatch import find_mismatch
from yodann_tb.settings import Settings
from yodann_tb.stream import Beat, Clocking
from yodann_tb.transactions import Inbox, PassedJob, SeenJob, Status


@dataclass
class _Open:
    """A job with a legal header, and the words that it has given so far."""

    seen: SeenJob
    header: Header
    lengths: list[int]
    outputs: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))

    def __str__(self) -> str:
        return f"job {self.seen.number} ({self.header})"


class Scoreboard(uvm_scoreboard):
    """Fails at the first wrong, missing or extra word, wrong `last`, status pin or cycle count."""

    def build_phase(self) -> None:
        self.settings: Settings = ConfigDB().get(self, "", "settings")
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.starts = Inbox("starts", self, self._start)
        self.headers = Inbox("headers", self, self._expect)
        self.outputs = [Inbox(f"out{s}", self, partial(self._receive, s)) for s in STREAMS]
        self.statuses = Inbox("statuses", self, self._check_status)
        self.aborts = Inbox("aborts", self, self._abort)
        self.passed = uvm_analysis_port("passed", self)

        self.jobs = self.words = self.timed_jobs = 0
        self._aborts: set[tuple[str, str]] = set()
        self._broken_rules: set[str] = set()
        self._refused: set[Header] = set()
        self._forget()

    def _forget(self) -> None:
        self._newest: SeenJob | None = None
        self._open: deque[_Open] = deque()
        self._due: tuple[deque[_Open], deque[_Open]] = (deque(), deque())  # by stream
        self._unjudged = False  # a header has begun, and is neither known legal nor refused
        self._error = False
        self._last_end, self._last_on_time = 0, True

    @property
    def waiting(self) -> bool:
        """Whether the chip has work in hand."""
        return self._unjudged or bool(self._open)

    def _start(self, seen: SeenJob) -> None:
        self._newest, self._unjudged = seen, True

    def _expect(self, seen: SeenJob) -> None:
        if seen.header is None:
            return  # error_o has to rise, or the watchdog reports a hang
        self._unjudged = False
        job = _Open(seen, seen.header, [output_length(seen.header, s) for s in STREAMS])
        self._open.append(job)
        for stream in STREAMS:
            if job.lengths[stream]:
                self._due[stream].append(job)

    def _receive(self, stream: int, beat: Beat) -> None:
        due = self._due[stream]
        if not due:
            self.fail(
                f"extra word {beat.data:#05x} on stream {stream}: no job has any left to give"
            )
        job = due[0]
        words = job.outputs[stream]
        words.append(beat.data)
        if beat.waited:
            phase = job.seen.phase if job.seen is self._newest else "next job"
            job.seen.stalls.add((f"out{stream}", phase))
        if beat.last != (len(words) == job.lengths[stream]):
            self.fail(
                f"{job}: word {len(words)} of {job.lengths[stream]} on stream {stream} has last "
                + ("high: a word is missing" if beat.last else "low: there is an extra word")
                + ", or last is wrong"
            )
        if beat.last:
            due.popleft()
            while self._open and list(map(len, self._open[0].outputs)) == self._open[0].lengths:
                self._close(self._open.popleft())

    def _close(self, done: _Open) -> None:
        seen = done.seen
        if seen.job is None:
            self.fail(f"{done} gave its last word before its last pixel arrived")
        sums = self._compare(done, seen.job)
        self._check_cycles(done)
        self.jobs += 1
        self.logger.info("%s passed at cycle %d", done, self.clocking.cycle)
        self.passed.write(
            PassedJob(
                self.settings.chip,
                done.header,
                seen.kept.header if seen.kept else None,
                seen.job,
                sums,
                frozenset(seen.stalls),
                frozenset(self._aborts),
                frozenset(self._broken_rules),
                frozenset(self._refused),
            )
        )
        self._aborts.clear()
        self._broken_rules.clear()
        self._refused.clear()

    def _compare(self, done: _Open, job: Job) -> Codes:
        """Checks the words that have come, and returns the job's exact sums."""
        from yodann import reference  # noqa: PLC0415 (listing tests need not import Torch)

        sums = reference.job_sums(job)
        expected = encode_outputs(job.header, reference.job_outputs(job, sums))
        if mismatch := find_mismatch(job, expected, done.outputs):
            folder = Path("mismatch")  # if it exists, this run is replaying it
            saving = self.settings.evidence and not folder.exists()
            saved = f"\n{mismatch.save(folder)}" if saving else ""
            self.fail(f"{done}: {mismatch}{saved}")
        self.words += sum(map(len, done.outputs))
        return sums

    def _check_cycles(self, done: _Open) -> None:
        """A job that never stalled takes exactly the cycles of the model, within the bound."""
        first, now = done.seen.first_cycle, self.clocking.cycle
        on_time = not done.seen.stalls and (self._last_on_time or first > self._last_end)
        taken = now - max(first, self._last_end) + 1
        self._last_end, self._last_on_time = now, on_time
        if on_time:
            self.timed_jobs += 1
            exact, bound = job_cycles(done.header), cycle_bound(done.header)
            if taken != exact or taken > bound:
                self.fail(f"{done} took {taken} cycles; the model says {exact}, the bound {bound}")

    def _check_status(self, status: Status) -> None:
        if status.error != self._error:
            rule = self._newest.broken_rule if self._newest else None
            if rule is None or self._error:
                self.fail(f"error_o {'fell' if self._error else 'rose'} with no cause")
            self._error, self._unjudged = True, False
            self._broken_rules.add(rule)
            assert self._newest
            self._refused.add(decode_header(self._newest.words))
        if status.busy != (self._unjudged or bool(self._open)):
            self.fail(f"busy_o is {status.busy:d}, but {self.outstanding()}")

    def _abort(self, by: str) -> None:
        if self._newest:
            self._aborts.add((by, self._newest.phase if self.waiting or self._error else "idle"))
        for job in self._open:
            if any(job.outputs):
                # What has left cannot depend on pixels that had not arrived, so zeros will do.
                words = np.zeros(job.seen.length, np.uint16)
                words[: len(job.seen.words)] = job.seen.words
                self._compare(job, decode_job(words, job.seen.kept))
        self._forget()

    def outstanding(self) -> str:
        """What the chip still owes, in words."""
        if self._open:
            job = self._open[0]
            missing = [job.lengths[s] - len(job.outputs[s]) for s in STREAMS]
            return (
                f"{job} is missing {missing[0]} words on stream 0 and {missing[1]} on stream 1; "
                f"{len(job.seen.words)} of its {job.seen.length} input words were taken"
            )
        if self._unjudged and self._newest:
            if rule := self._newest.broken_rule:
                return f"job {self._newest.number} is illegal ({rule}) and error_o has not risen"
            return f"job {self._newest.number} is part of the way through its header"
        return "no job is under way"

    def fail(self, message: str) -> NoReturn:
        raise AssertionError(
            f"cycle {self.clocking.cycle}: {message}\nReplay: {self.settings.replay}"
        )

    def check_phase(self) -> None:
        if self.waiting:
            self.fail(f"the test ended, but {self.outstanding()}")
        if not self.words:
            self.fail("the scoreboard compared nothing")
