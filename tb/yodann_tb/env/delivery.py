"""Accounts for all that the sequences sent. The scoreboard knows only what reached the pins."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from yodann.stream import HEADER_WORDS, WORD_MASK
from yodann_tb.env.checkers import Checker
from yodann_tb.env.driver import JobItem
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.env.transactions import Inbox
from yodann_tb.stream import Beat, Packet


def _text(words: Iterable[int]) -> str:
    """A character for each word, so that one run of words can be searched for in another."""
    return "".join([chr(int(word) & WORD_MASK) for word in words])


def _jobs_were(count: int) -> str:
    return "1 job was" if count == 1 else f"{count} jobs were"


@dataclass
class _Sent:
    """An item, and how things stood when the driver got it."""

    item: Packet
    words: str
    cycle: int
    aborts: int
    after_error: bool

    def __str__(self) -> str:
        item = self.item
        what = item.job.header if isinstance(item, JobItem) else f"{len(self.words)} words"
        return f"{item.get_name()!r} ({what}), which the driver got at cycle {self.cycle}"


class DeliveryChecker(Checker):
    """Each item must appear on the input pins, unless a reset or a clear abandons it.

    A driver may delay items, reorder them, add its own, or change their data.
    """

    scoreboard: Scoreboard

    def build_phase(self) -> None:
        super().build_phase()
        self.handed_over = Inbox("handed_over", self, self._begin)
        self.done = Inbox("done", self, self._end)
        self.beats = Inbox("beats", self, self._take)
        self.aborts = Inbox("aborts", self, self._abort)
        self.counts: Counter[str] = Counter()
        self.senders: set[int | None] = set()  # the ids of the sequences
        self._with_driver: dict[int, _Sent] = {}
        self._late: list[_Sent] = []  # the driver is done with them, and they have not appeared
        self._unclaimed = ""  # words on the pins that no item accounts for yet
        self._newest: list[int] = []  # the same, before they join that text
        self._aborts = self._discarded_jobs = self._discarded_words = 0

    @property
    def driving(self) -> bool:
        return bool(self._with_driver)

    def _begin(self, item: Packet) -> None:
        after_error = self.scoreboard.phase == "error"
        words = _text(getattr(item, "words", ()))  # a user's driver may take other items too
        sent = _Sent(item, words, self.clocking.cycle, self._aborts, after_error)
        self._with_driver[id(item)] = sent
        self.senders.add(item.parent_sequence_id)

    def _take(self, beat: Beat) -> None:
        if self._with_driver or self._late:
            self._newest.append(beat.data)

    def _abort(self, _by: str) -> None:
        self._aborts += 1
        self._discarded_words = 0  # words after an illegal header, then a clear, are a usual test

    def _end(self, item: Packet) -> None:
        sent = self._with_driver.pop(id(item))
        aborted = self._aborts > sent.aborts
        if self._claim(sent.words):
            self.counts["delivered"] += 1
            if self.scoreboard.phase == "error" and isinstance(item, JobItem):
                self._discarded_jobs += 1
            elif sent.after_error and not aborted:
                self._discarded_words += len(sent.words)
        elif aborted:
            self.counts["abandoned"] += 1
        else:
            self._late.append(sent)
        if not self._late:
            self._unclaimed = ""

    def _claim(self, words: str) -> bool:
        """Whether the pins carried these words. No other item can then claim them."""
        self._unclaimed += _text(self._newest)
        self._newest.clear()
        found = words in self._unclaimed
        self._unclaimed = self._unclaimed.replace(words, "", 1)
        return found

    def _came_changed(self, sent: _Sent) -> bool:
        """Whether the pins carried the item as the driver rewrote it, or at least its header."""
        rewritten = _text(sent.item.words)
        return self._claim(rewritten or sent.words) or self._claim(sent.words[:HEADER_WORDS])

    def check_phase(self) -> None:
        missing = [sent for sent in self._late if not self._claim(sent.words)]
        self.counts["delivered"] += len(self._late) - len(missing)
        lost = []
        for sent in missing:
            if sent.item.dropped and self._aborts > sent.aborts:
                self.counts["abandoned"] += 1
            elif self._came_changed(sent):
                self.counts["changed"] += 1
            else:
                lost.append(sent)
        if lost:
            self.fail(
                f"{len(lost)} of the {self.counts.total() + len(lost)} items that were sent never "
                f"reached the pins. The first is {lost[0]}"
            )

    def report_phase(self) -> None:
        self.logger.info(
            "of %d items sent, %d reached the pins, %d were changed and %d were abandoned",
            self.counts.total(),
            self.counts["delivered"],
            self.counts["changed"],
            self.counts["abandoned"],
        )

    def not_checked(self) -> Iterator[str]:
        why = "the chip discards its input from an illegal header until a clear or a reset"
        if self._discarded_jobs:
            yield f"{_jobs_were(self._discarded_jobs)} not checked: {why}"
        if self._discarded_words:
            yield f"the last {self._discarded_words} words were not checked: {why}"
        if changed := self.counts["changed"]:
            yield f"{_jobs_were(changed)} not checked as sent: the driver changed the words"
