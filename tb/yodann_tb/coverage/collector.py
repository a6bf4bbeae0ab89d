"""The component that samples every cover point."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from pyuvm import ConfigDB, uvm_subscriber

from yodann_tb.coverage.database import OwnCounter, new_counter
from yodann_tb.coverage.points import POINTS, Bin, Hits, bin_name, bin_title
from yodann_tb.coverage.sample import PassedJob

if TYPE_CHECKING:
    from yodann_tb.env.settings import Settings


class Coverage(uvm_subscriber):
    """Counts, in cocotb-coverage's database, the bins of each job that the scoreboard passed."""

    subject: type = PassedJob  # it samples only the points whose functions take this type

    def build_phase(self) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        self._counters: dict[str, OwnCounter] = {}
        self._count: dict[str, Callable[[set[Bin]], None]] = {}
        self._illegal: dict[str, set[Bin]] = {}
        for name, point in POINTS.items():
            if point.subject is not self.subject:
                continue
            if bins := point.bins(settings.chip):
                # A sample is a set of bins, and it counts for each of them.
                counter = new_counter(
                    f"yodann.{name}",
                    bins=bins,
                    rel=set.__contains__,
                    inj=False,
                    at_least=point.at_least,
                )
                self._counters[name] = counter
                # A counter is a decorator, which samples the argument of the function it wraps.
                self._count[name] = counter(lambda hits: None)
            if illegal := point.illegal_bins(settings.chip):
                self._illegal[name] = set(illegal)

    def write(self, passed: PassedJob) -> None:
        for name, illegal in self._illegal.items():
            if hit := illegal & POINTS[name].hits(passed):
                title = bin_title(POINTS[name].axes, min(hit, key=str))
                raise AssertionError(
                    f"cover point {name} has a hit on the illegal bin {title}\n"
                    + (f"The job: {passed.header}" if self.subject is PassedJob else str(passed))
                )
        for name, count in self._count.items():
            if hits := POINTS[name].hits(passed):
                count(hits)

    def open_bins(self, candidate: PassedJob) -> Iterator[Bin]:
        """The bins that `candidate` would hit, and that this test has not covered yet."""
        for name, counter in self._counters.items():
            counts = counter.detailed_coverage
            for bin_ in POINTS[name].hits(candidate):
                if bin_ in counts and counts[bin_] < counter.at_least:
                    yield bin_

    def hits(self) -> Hits:
        return {
            name: {bin_name(bin_): count for bin_, count in counter.detailed_coverage.items()}
            for name, counter in self._counters.items()
        }
