"""The component that samples every cover point."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyuvm import ConfigDB, uvm_subscriber

from yodann_tb.coverage.database import new_counter
from yodann_tb.coverage.points import POINTS, Bin, Hits, bin_name, bin_title
from yodann_tb.coverage.sample import PassedJob

if TYPE_CHECKING:
    from yodann_tb.env.settings import Settings


class Coverage(uvm_subscriber):
    """Counts, in cocotb-coverage's database, the bins of each job that the scoreboard passed."""

    subject: type = PassedJob  # it samples the points that take this

    def build_phase(self) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        points = {name: point for name, point in POINTS.items() if point.subject is self.subject}
        self._counters = {
            name: new_counter(
                f"yodann.{name}",
                bins=bins,
                rel=set.__contains__,
                inj=False,
                at_least=point.at_least,
            )
            for name, point in points.items()
            if (bins := point.bins(settings.chip))
        }
        self._count = {name: counter(lambda hits: None) for name, counter in self._counters.items()}
        self._illegal = {
            name: set(bins)
            for name, point in points.items()
            if (bins := point.illegal_bins(settings.chip))
        }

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
            counts, enough = counter.detailed_coverage, counter.at_least
            yield from (b for b in POINTS[name].hits(candidate) if counts.get(b, enough) < enough)

    def hits(self) -> Hits:
        return {
            name: {bin_name(bin_): count for bin_, count in counter.detailed_coverage.items()}
            for name, counter in self._counters.items()
        }
