"""The component that samples every cover point."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cocotb_coverage.coverage import CoverPoint, coverage_db
from pyuvm import ConfigDB, uvm_subscriber

from yodann_tb.coverage.points import POINTS, Bin, Hits, bin_name
from yodann_tb.coverage.sample import PassedJob

if TYPE_CHECKING:
    from yodann_tb.env.settings import Settings


class Coverage(uvm_subscriber):
    """Counts, in cocotb-coverage's database, the bins of each job that the scoreboard passed."""

    def build_phase(self) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        coverage_db.clear()  # of an earlier test in this process
        self._counters = {
            name: CoverPoint(f"yodann.{name}", bins=bins, rel=set.__contains__, inj=False)
            for name, point in POINTS.items()
            if (bins := point.bins(settings.chip))
        }
        self._count = {name: counter(lambda hits: None) for name, counter in self._counters.items()}

    def write(self, passed: PassedJob) -> None:
        for name, count in self._count.items():
            if hits := POINTS[name].hits(passed):
                count(hits)

    def open_bins(self, candidate: PassedJob) -> Iterator[Bin]:
        """The bins that `candidate` would be the first to hit."""
        for name, counter in self._counters.items():
            counts = counter.detailed_coverage
            yield from (bin_ for bin_ in POINTS[name].hits(candidate) if counts.get(bin_) == 0)

    def hits(self) -> Hits:
        return {
            name: {bin_name(bin_): count for bin_, count in counter.detailed_coverage.items()}
            for name, counter in self._counters.items()
        }
