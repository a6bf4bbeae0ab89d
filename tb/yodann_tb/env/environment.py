"""The environment: agents, monitors, checkers and coverage.

docs/guides/extend-the-environment.md has its picture.
"""

from typing import Any

from pyuvm import ConfigDB, uvm_env, uvm_factory

import yodann_tb.coverage.chip_points  # noqa: F401 (importing it declares them)
from yodann.stream import STREAMS
from yodann_tb.coverage import Coverage
from yodann_tb.env.checkers import CycleChecker, StatusChecker
from yodann_tb.env.delivery import DeliveryChecker
from yodann_tb.env.driver import JobDriver
from yodann_tb.env.dut import top
from yodann_tb.env.monitors import JobMonitor, StatusMonitor
from yodann_tb.env.predictor import Predictor
from yodann_tb.env.recorder import PinRecorder
from yodann_tb.env.responder import Responder
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.env.sequencer import VirtualSequencer
from yodann_tb.env.settings import Settings
from yodann_tb.env.watchdog import Watchdog
from yodann_tb.env.word_log import WordLog
from yodann_tb.stream import (
    Clocking,
    ResetAgent,
    SinkAgent,
    SourceAgent,
    StreamBus,
    StreamConfig,
    StreamDriver,
    stalls,
)


class YodannEnv(uvm_env):
    """Every part comes from the factory.

    The ConfigDB may give it "dut" (the chip's instance), "clock", "stalls" (a pattern for each
    stream) and "ready_waits_for_valid".
    """

    def build_phase(self) -> None:
        dut = ConfigDB().get(self, "", "dut", top())
        ConfigDB().set(self, "*", "dut", dut)
        self.clocking: Clocking = Clocking.create("clocking", self)
        self.clocking.clock = ConfigDB().get(self, "", "clock", dut.clk_i)
        self.clocking.starts_at_reset = True
        self.clocking.add_reset("clear", dut.clear_i, active=1)
        self.clocking.add_reset("reset", dut.rst_ni, active=0)
        ConfigDB().set(self, "*", "clocking", self.clocking)

        self._configure("in", dut, ("valid_i", "ready_o", "data_i"))
        for stream in STREAMS:
            self._configure(f"out{stream}", dut, ("valid_o", "ready_i", "data_o", "last_o"))

        uvm_factory().set_type_override_by_type(StreamDriver, JobDriver, replace=False)
        self.source: SourceAgent = SourceAgent.create("in", self)
        self.sinks: list[SinkAgent] = [SinkAgent.create(f"out{s}", self) for s in STREAMS]
        self.resets: ResetAgent = ResetAgent.create("resets", self)
        self.sequencer: VirtualSequencer = VirtualSequencer.create("sequencer", self)
        settings: Settings = ConfigDB().get(self, "", "settings")
        if settings.record:
            PinRecorder.create("recorder", self)
        self.word_log = WordLog.create("word_log", self) if settings.verbosity == "debug" else None
        self.status_monitor: StatusMonitor = StatusMonitor.create("status_monitor", self)
        self.job_monitor: JobMonitor = JobMonitor.create("job_monitor", self)
        self.predictor: Predictor = Predictor.create("predictor", self)
        self.delivery_checker: DeliveryChecker = DeliveryChecker.create("delivery_checker", self)
        self.scoreboard: Scoreboard = Scoreboard.create("scoreboard", self)
        self.status_checker: StatusChecker = StatusChecker.create("status_checker", self)
        self.cycle_checker: CycleChecker = CycleChecker.create("cycle_checker", self)
        self.responder: Responder = Responder.create("responder", self)
        self.watchdog: Watchdog = Watchdog.create("watchdog", self)
        self.coverage: Coverage = Coverage.create("coverage", self)
        ConfigDB().set(None, "*", "virtual_sequencer", self.sequencer)
        ConfigDB().set(self, "*", "virtual_sequencer", self.sequencer)

    def _configure(self, name: str, dut: Any, pins: tuple[str, ...]) -> None:
        settings: Settings = ConfigDB().get(self, "", "settings")
        pattern = ConfigDB().get(self, "", "stalls", {}).get(name, stalls.never)
        config = StreamConfig(
            StreamBus(dut, *(f"{name}_{pin}" for pin in pins)),
            self.clocking,
            stalls.cycles_of(pattern, lambda: settings.random(name)),
            ready_waits_for_valid=ConfigDB().get(self, "", "ready_waits_for_valid", False),
            # The chip promises this of its outputs. Verilator has no X.
            known_when_idle=name != "in" and settings.simulator != "verilator",
        )
        ConfigDB().set(self, f"{name}.*", "stream", config)

    def connect_phase(self) -> None:
        self._connect_analysis()
        self._connect_delivery()
        self._connect_sequencer()
        if self.source.active():
            self._connect_responder()

    def _connect_analysis(self) -> None:
        scoreboard, jobs, status = self.scoreboard, self.job_monitor, self.status_monitor
        self.source.monitor.beats.connect(jobs.beats)
        if log := self.word_log:
            self.source.monitor.beats.connect(log.inputs)
            jobs.starts.connect(log.starts)
            jobs.headers.connect(log.headers)
            status.aborts.connect(log.aborts)
            for sink, inbox in zip(self.sinks, log.outputs, strict=True):
                sink.monitor.beats.connect(inbox)
        status.errors.connect(jobs.errors)
        jobs.starts.connect(scoreboard.starts)
        jobs.headers.connect(scoreboard.headers)
        jobs.refusals.connect(scoreboard.refusals)
        for sink, inbox in zip(self.sinks, scoreboard.outputs, strict=True):
            sink.monitor.beats.connect(inbox)
        status.statuses.connect(self.status_checker.statuses)
        for listener in (scoreboard, jobs, self.cycle_checker, self.sequencer):
            status.aborts.connect(listener.aborts)
        scoreboard.finished.connect(self.cycle_checker.finished)
        scoreboard.passed.connect(self.coverage.analysis_export)

        scoreboard.predictor = self.predictor
        self.status_checker.scoreboard = self.watchdog.scoreboard = scoreboard
        self.watchdog.source = self.source.monitor
        self.watchdog.sinks = [sink.monitor for sink in self.sinks]

    def _connect_delivery(self) -> None:
        delivery = self.delivery_checker
        delivery.scoreboard = self.scoreboard
        self.status_monitor.aborts.connect(delivery.aborts)
        if self.source.active():
            self.source.monitor.beats.connect(delivery.beats)
            self.source.sequencer.handed_over.connect(delivery.handed_over)
            self.source.sequencer.done.connect(delivery.done)

    def _connect_sequencer(self) -> None:
        sequencer = self.sequencer
        sequencer.source, sequencer.resets = self.source.sequencer, self.resets.sequencer
        sequencer.stalls = {"in": self.source.stall_sequencer}
        sequencer.stalls |= {sink.get_name(): sink.sequencer for sink in self.sinks}
        sequencer.clocking, sequencer.scoreboard = self.clocking, self.scoreboard
        sequencer.coverage = self.coverage
        if self.source.active():
            self.source.sequencer.done.connect(sequencer.driven)

    def _connect_responder(self) -> None:
        responder, items = self.responder, self.source.sequencer
        items.handed_over.connect(responder.handed_over)
        items.done.connect(responder.done)
        self.job_monitor.starts.connect(responder.starts)
        self.scoreboard.finished.connect(responder.finished)
        self.status_monitor.aborts.connect(responder.aborts)
        items.respond = responder.response

    def has_more_input(self) -> bool:
        """Whether a packet is on its way, or a sequence that has sent some is still running."""
        sending = self.source.active() and self.source.driver.sending
        sending = sending or self.delivery_checker.driving
        return sending or not self.sequencer.senders.isdisjoint(self.sequencer.running)
