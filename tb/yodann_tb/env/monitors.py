"""Monitors that know the chip: its status pins, and the jobs in its input stream."""

from pyuvm import ConfigDB, uvm_analysis_port, uvm_monitor

from yodann.chip import IllegalJobError
from yodann.header import Header
from yodann.job import Job
from yodann.stream import Words, decode_header, decode_job, section_lengths
from yodann_tb.env.settings import Settings
from yodann_tb.env.transactions import Inbox, SeenJob, Status
from yodann_tb.stream import Beat, Clocking
from yodann_tb.stream.clocking import reader

_STATUSES = {
    "00": Status(busy=False, error=False),
    "01": Status(busy=False, error=True),
    "10": Status(busy=True, error=False),
    "11": Status(busy=True, error=True),
}


class StatusMonitor(uvm_monitor):
    """Publishes `busy_o` and `error_o` in every cycle, and each reset and clear.

    At a clock edge, a reset and the two pins come before the words that move. A clear comes after.
    """

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.statuses = uvm_analysis_port("statuses", self)
        self.aborts = uvm_analysis_port("aborts", self)
        self.errors = uvm_analysis_port("errors", self)  # each cycle in which `error_o` is high
        dut = ConfigDB().get(self, "", "dut")
        self._busy, self._error = reader(dut.busy_o), reader(dut.error_o)
        # Steps run in the order of their registration. The streams register in the connect
        # phase, which comes after this phase and before the end of elaboration.
        self.clocking.each_cycle(self._before_words)

    def end_of_elaboration_phase(self) -> None:
        self.clocking.each_cycle(self._after_words)

    def _before_words(self) -> None:
        if self.clocking.resetting == "reset":
            self.aborts.write("reset")  # it is asynchronous, so it has acted already
        bits = self._busy() + self._error()
        if bits not in _STATUSES:
            raise AssertionError(
                f"cycle {self.clocking.cycle}: X or Z: busy_o is {bits[0]} and error_o is {bits[1]}"
            )
        status = _STATUSES[bits]
        if status.error:
            self.errors.write(status)
        self.statuses.write(status)

    def _after_words(self) -> None:
        if self.clocking.resetting == "clear":
            self.aborts.write("clear")


class JobMonitor(uvm_monitor):
    """Parses the words that the chip took.

    It publishes a job at its first word, at the end of its header, and when the chip refuses it.
    Its three public methods are all that it knows of the format, beyond the header's fields.
    """

    def build_phase(self) -> None:
        self.settings: Settings = ConfigDB().get(self, "", "settings")
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.beats = Inbox("beats", self, self._take)
        self.aborts = Inbox("aborts", self, self._forget)
        self.errors = Inbox("errors", self, self._refuse)
        self.starts = uvm_analysis_port("starts", self)
        self.headers = uvm_analysis_port("headers", self)
        self.refusals = uvm_analysis_port("refusals", self)
        self._count = 0
        self._seen: SeenJob | None = None
        self._kept: Job | None = None

    def check(self, header: Header, previous: Header | None) -> None:
        """Raises an `IllegalJobError` if the chip should refuse the header."""
        self.settings.chip.check(header, previous)

    def sections(self, header: Header) -> dict[str, int]:
        """The number of words in each part of a job, in stream order."""
        return section_lengths(header)

    def decode(self, words: Words, kept: Job | None) -> Job:
        return decode_job(words, kept)

    def _forget(self, _by: str) -> None:
        self._seen = self._kept = None

    def _refuse(self, _status: Status) -> None:
        seen = self._seen
        if seen and seen.broken_rule and not seen.refused:
            seen.refused = True
            self.refusals.write(seen)

    def _take(self, beat: Beat) -> None:
        seen = self._seen
        if seen is None:
            seen = self._seen = SeenJob(self._count, self.clocking.cycle, self._kept)
            seen.sections, seen.decode = self.sections, self.decode
            self._count += 1
            self.starts.write(seen)
        elif seen.broken_rule:
            return
        elif beat.idle:
            seen.stalls.add(("in", seen.phase))
        seen.words.append(beat.data)
        if len(seen.words) < seen.length:
            return
        if seen.header is None:
            self._read_header(seen)
        else:
            seen.job = self._kept = seen.so_far()
            self._seen = None

    def _read_header(self, seen: SeenJob) -> None:
        header = decode_header(seen.words)
        try:
            self.check(header, seen.kept.header if seen.kept else None)
        except IllegalJobError as error:
            seen.broken_rule = error.rule
            self.logger.info("job %d is illegal: %s", seen.number, error)
        else:
            seen.header, seen.length = header, sum(self.sections(header).values())
            self.logger.debug("%s began at cycle %d", seen, seen.first_cycle)
        self.headers.write(seen)
