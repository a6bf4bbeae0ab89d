"""Compares the output streams with the predictor's answer to what the input pins carried."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from pyuvm import uvm_analysis_port

from yodann.header import Header
from yodann.job import Job
from yodann.q29 import Codes
from yodann.stream import STREAMS, decode_header, encode_outputs, output_length
from yodann_tb.coverage.sample import PassedJob
from yodann_tb.env.checkers import Checker
from yodann_tb.env.dut import CLOCK_NS, now_ns
from yodann_tb.env.mismatch import Mismatch, find_mismatch
from yodann_tb.env.predictor import Predictor
from yodann_tb.env.transactions import Inbox, SeenJob
from yodann_tb.stream import Beat


@dataclass
class _Open:
    """A job with a legal header, and the cycle of each word that it has given so far."""

    seen: SeenJob
    header: Header
    lengths: list[int]
    cycles: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))

    @property
    def has_all_words(self) -> bool:
        return [len(words) for words in self.seen.outputs] == self.lengths

    def __str__(self) -> str:
        return str(self.seen)


class Scoreboard(Checker):
    """Fails at the first wrong, missing or extra word, or wrong `last`.

    A job whose words were right goes to `finished`, for the other checkers, and then to `passed`.
    """

    predictor: Predictor

    def build_phase(self) -> None:
        super().build_phase()
        self.starts = Inbox("starts", self, self._start)
        self.headers = Inbox("headers", self, self._expect)
        self.refusals = Inbox("refusals", self, self._refuse)
        self.outputs = [Inbox(f"out{s}", self, partial(self._receive, s)) for s in STREAMS]
        self.aborts = Inbox("aborts", self, self._abort)
        self.finished = uvm_analysis_port("finished", self)
        self.passed = uvm_analysis_port("passed", self)

        self.jobs = self.words = self.timed_jobs = self.last_start = 0
        self._aborts: set[tuple[str, str]] = set()
        self._broken_rules: set[str] = set()
        self._refused: set[Header] = set()
        self._forget()

    def _forget(self) -> None:
        self._newest: SeenJob | None = None
        self._open: deque[_Open] = deque()
        self._due: tuple[deque[_Open], deque[_Open]] = (deque(), deque())  # by stream
        self._unjudged = False  # a header has begun, and is neither known legal nor refused
        self.refusing = False  # the chip has refused a header, and discards its input

    @property
    def waiting(self) -> bool:
        """Whether the chip has work in hand."""
        return self._unjudged or bool(self._open)

    @property
    def overdue(self) -> bool:
        """Whether it has work that needs no more input."""
        if self._open:
            return self._open[0].seen.job is not None
        return bool(self._unjudged and self._newest and self._newest.broken_rule)

    @property
    def phase(self) -> str:
        """What the input is at: one of `PHASES`."""
        if self._newest and (self.waiting or self.refusing):
            return self._newest.phase
        return "idle"

    async def drained(self) -> None:
        """Waits a cycle, and then until the chip has no work in hand."""
        busy = True
        while busy:
            was_waiting = self.waiting  # `busy_o` shows it at the next edge
            await self.clocking.cycles(1)
            busy = was_waiting or self.waiting

    def _start(self, seen: SeenJob) -> None:
        self._newest, self._unjudged, self.last_start = seen, True, seen.first_cycle

    def _refuse(self, seen: SeenJob) -> None:
        self.refusing, self._unjudged = True, False
        self._broken_rules.add(str(seen.broken_rule))
        self._refused.add(decode_header(seen.words))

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
        words = job.seen.outputs[stream]
        words.append(beat.data)
        job.cycles[stream].append(self.clocking.cycle)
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
            while self._open and self._open[0].has_all_words:
                self._close(self._open.popleft())

    def _close(self, done: _Open) -> None:
        seen = done.seen
        if seen.job is None:
            self.fail(f"{done} gave its last word before its last pixel arrived")
        sums = self._compare(done, seen.job)
        self.finished.write(seen)
        self.jobs += 1
        if seen.timed:
            self.timed_jobs += 1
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
        outputs, sums = self.predictor.predict(job)
        expected = encode_outputs(job.header, outputs)
        if mismatch := find_mismatch(job, expected, done.seen.outputs, done.cycles):
            self.fault_cycle = mismatch.cycle
            time = now_ns() - (self.clocking.cycle - mismatch.cycle) * CLOCK_NS
            saved = f"\n{self.save(mismatch)}" if self.settings.evidence else ""
            self.fail(f"{done}: {mismatch}, at {time:,} ns{saved}")
        self.words += sum(map(len, done.seen.outputs))
        return sums

    def save(self, mismatch: Mismatch) -> str:
        """Leaves files to debug it with, and says so."""
        return mismatch.save(Path(self.settings.mismatch_folder))

    def _abort(self, by: str) -> None:
        if self._newest:
            self._aborts.add((by, self.phase))
        for job in self._open:
            if any(job.seen.outputs):
                # What has left cannot depend on pixels that had not arrived, so zeros will do.
                self._compare(job, job.seen.so_far())
        self._forget()

    def outstanding(self) -> str:
        """What the chip still owes, in words."""
        if self._open:
            job = self._open[0]
            missing = [job.lengths[s] - len(job.seen.outputs[s]) for s in STREAMS]
            return (
                f"{job} is missing {missing[0]} words on stream 0 and {missing[1]} on stream 1; "
                f"{len(job.seen.words)} of its {job.seen.length} input words were taken"
            )
        if self._unjudged and self._newest:
            if rule := self._newest.broken_rule:
                return f"job {self._newest.number} is illegal ({rule}) and error_o has not risen"
            return f"job {self._newest.number} is part of the way through its header"
        return "no job is under way"

    def check_phase(self) -> None:
        if self.waiting:
            self.fail(f"the test ended, but {self.outstanding()}")
        if not self.words:
            self.fail("the scoreboard compared nothing")
