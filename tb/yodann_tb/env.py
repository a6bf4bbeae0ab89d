"""The environment: agents on the three streams, monitors, scoreboard and coverage."""

from pyuvm import ConfigDB, uvm_env, uvm_factory

import yodann_tb.cover_points  # noqa: F401 (importing it declares them)
from yodann.stream import STREAMS
from yodann_tb.coverage import Coverage
from yodann_tb.driver import JobDriver
from yodann_tb.dut import top
from yodann_tb.monitors import JobMonitor, StatusMonitor
from yodann_tb.scoreboard import Scoreboard
from yodann_tb.settings import Settings
from yodann_tb.stream import Clocking, SinkAgent, SourceAgent, StreamBus, StreamConfig, StreamDriver
from yodann_tb.watchdog import Watchdog


class YodannEnv(uvm_env):
    """Takes "settings", "stalls" (a pattern for each stream) and "ready_waits_for_valid"."""

    def build_phase(self) -> None:
        self.clocking = Clocking("clocking", self, top().clk_i)
        self.clocking.add_reset("clear", top().clear_i, active=1)
        self.clocking.add_reset("reset", top().rst_ni, active=0)
        ConfigDB().set(self, "*", "clocking", self.clocking)

        self._configure("in", StreamBus(top(), "in_valid_i", "in_ready_o", "in_data_i"))
        for name in (f"out{stream}" for stream in STREAMS):
            pins = (f"{name}_{pin}" for pin in ("valid_o", "ready_i", "data_o", "last_o"))
            self._configure(name, StreamBus(top(), *pins))

        uvm_factory().set_type_override_by_type(StreamDriver, JobDriver)
        self.source: SourceAgent = SourceAgent.create("in", self)
        self.sinks: list[SinkAgent] = [SinkAgent.create(f"out{s}", self) for s in STREAMS]
        self.status_monitor: StatusMonitor = StatusMonitor.create("status_monitor", self)
        self.job_monitor: JobMonitor = JobMonitor.create("job_monitor", self)
        self.scoreboard: Scoreboard = Scoreboard.create("scoreboard", self)
        self.coverage: Coverage = Coverage.create("coverage", self)
        self.watchdog: Watchdog = Watchdog.create("watchdog", self)

    def _configure(self, name: str, bus: StreamBus) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        pattern = ConfigDB().get(self, "", "stalls")[name]
        config = StreamConfig(
            bus,
            self.clocking,
            iter(pattern(settings.random(name))),
            ready_waits_for_valid=ConfigDB().get(self, "", "ready_waits_for_valid"),
            known_when_idle=settings.simulator == "icarus",  # Verilator has no X
        )
        ConfigDB().set(self, f"{name}.*", "stream", config)

    def connect_phase(self) -> None:
        scoreboard = self.scoreboard
        self.source.monitor.beats.connect(self.job_monitor.beats)
        self.job_monitor.starts.connect(scoreboard.starts)
        self.job_monitor.headers.connect(scoreboard.headers)
        for sink, inbox in zip(self.sinks, scoreboard.outputs, strict=True):
            sink.monitor.beats.connect(inbox)
        self.status_monitor.statuses.connect(scoreboard.statuses)
        self.status_monitor.aborts.connect(scoreboard.aborts)
        self.status_monitor.aborts.connect(self.job_monitor.aborts)
        scoreboard.passed.connect(self.coverage.analysis_export)

        self.watchdog.source, self.watchdog.sinks = self.source, self.sinks
        self.watchdog.scoreboard = scoreboard
