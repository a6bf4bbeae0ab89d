"""The engine's environment. docs/reference/engine-testbench.md describes it."""

from pyuvm import ConfigDB, uvm_active_passive_enum, uvm_env, uvm_factory, uvm_sequencer

import yodann_tb.engine.points  # noqa: F401 (importing it declares them)
from yodann_tb.coverage import Coverage
from yodann_tb.engine.axi import PortDriver
from yodann_tb.engine.memory_agent import MemoryAgent, MemoryDriver
from yodann_tb.engine.predictor import ProgramPredictor
from yodann_tb.engine.register_agent import RegisterAdapter, RegisterAgent
from yodann_tb.engine.register_checker import RegisterChecker, register_model
from yodann_tb.engine.register_model import yodann_engine
from yodann_tb.engine.run_monitor import RunMonitor
from yodann_tb.engine.samples import CheckedAccess, CheckedRun
from yodann_tb.engine.scoreboard import ProgramScoreboard
from yodann_tb.engine.watchdog import RunWatchdog
from yodann_tb.env import YodannEnv
from yodann_tb.env.base_sequence import BaseSequencer
from yodann_tb.env.dut import top
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.env.transactions import Inbox
from yodann_tb.stream import Clocking, ResetAgent

_CHECKERS = ("register_checker", "scoreboard", "watchdog")


class EngineSequencer(BaseSequencer):
    """The virtual sequencer: all that a sequence can reach."""

    registers: yodann_engine
    accesses: uvm_sequencer
    resets: uvm_sequencer
    memory: MemoryDriver
    ports: dict[str, PortDriver]  # by the prefix of their pins
    clocking: Clocking

    def build_phase(self) -> None:
        super().build_phase()
        self.runs: list[CheckedRun] = []  # that the scoreboard has passed
        self.passed = Inbox("passed", self, self.runs.append)


class RunCoverage(Coverage):
    subject = CheckedRun


class AccessCoverage(Coverage):
    subject = CheckedAccess


class InnerScoreboard(Scoreboard):
    """The chip's, but it accepts a test whose programs only pool, and so give the chip no job."""

    def check_phase(self) -> None:
        if self.waiting:
            super().check_phase()


class EngineEnv(uvm_env):
    """Every part comes from the factory."""

    def build_phase(self) -> None:
        dut = top()
        self.clocking: Clocking = Clocking.create("clocking", self)
        self.clocking.clock = dut.clk_i
        self.clocking.add_reset("reset", dut.rst_ni, active=0)
        # A path of "*" would reach the chip's environment too, and win over its own entries.
        for part in ("resets", "control", "memory", "run_monitor", *_CHECKERS):
            ConfigDB().set(self, f"{part}*", "dut", dut)
            ConfigDB().set(self, f"{part}*", "clocking", self.clocking)

        self.resets: ResetAgent = ResetAgent.create("resets", self)
        self.control: RegisterAgent = RegisterAgent.create("control", self)
        self.memory: MemoryAgent = MemoryAgent.create("memory", self)
        self.run_monitor: RunMonitor = RunMonitor.create("run_monitor", self)
        self.registers = register_model("registers", ConfigDB().get(self, "", "settings").chip)
        self.sequencer: EngineSequencer = EngineSequencer.create("sequencer", self)
        ConfigDB().set(None, "*", "engine_sequencer", self.sequencer)

        self.register_checker: RegisterChecker = RegisterChecker.create("register_checker", self)
        self.predictor: ProgramPredictor = ProgramPredictor.create("predictor", self)
        self.scoreboard: ProgramScoreboard = ProgramScoreboard.create("scoreboard", self)
        self.watchdog: RunWatchdog = RunWatchdog.create("watchdog", self)
        self.run_coverage: Coverage = RunCoverage.create("run_coverage", self)
        self.access_coverage: Coverage = AccessCoverage.create("access_coverage", self)
        self._build_chip_env()

    def _build_chip_env(self) -> None:
        """The chip's own environment watches the instance inside, and drives nothing."""
        ConfigDB().set(self, "chip", "dut", top().u_chip)
        # Verilator shows the edge of an inner clock only after the registers have changed.
        ConfigDB().set(self, "chip", "clock", top().clk_i)
        ConfigDB().set(self, "chip.*", "is_active", uvm_active_passive_enum.UVM_PASSIVE)
        uvm_factory().set_type_override_by_type(Scoreboard, InnerScoreboard, replace=False)
        self.chip: YodannEnv = YodannEnv.create("chip", self)

    def connect_phase(self) -> None:
        self._connect_registers()
        self._connect_analysis()
        sequencer = self.sequencer
        sequencer.registers, sequencer.clocking = self.registers, self.clocking
        sequencer.accesses, sequencer.resets = self.control.sequencer, self.resets.sequencer
        sequencer.memory = self.memory.driver
        sequencer.ports = {a.monitor.prefix: a.driver for a in (self.control, self.memory)}

    def _connect_registers(self) -> None:
        address_map = self.registers.get_default_map()
        address_map.set_sequencer(self.control.sequencer, RegisterAdapter.create("adapter"))
        address_map.set_auto_predict(True)
        checker = self.register_checker
        self.control.monitor.taken.connect(checker.taken)
        self.control.monitor.answered.connect(checker.answered)
        self.run_monitor.levels.connect(checker.levels)
        checker.passed.connect(self.access_coverage.analysis_export)

    def _connect_analysis(self) -> None:
        scoreboard, checker, bus = self.scoreboard, self.register_checker, self.memory.monitor
        self.memory.driver.loads.connect(self.predictor.loads)
        bus.responses.connect(self.predictor.responses)
        checker.starts.connect(scoreboard.starts)
        checker.aborts.connect(scoreboard.aborts)
        bus.requests.connect(scoreboard.requests)
        bus.writes.connect(scoreboard.writes)
        bus.errors.connect(scoreboard.errors)
        for listener in (scoreboard, checker):
            self.run_monitor.endings.connect(listener.endings)
        for part in (scoreboard, checker, bus, self.control.monitor, self.memory.driver):
            self.run_monitor.resets.connect(part.resets)
        scoreboard.passed.connect(self.run_coverage.analysis_export)
        scoreboard.passed.connect(self.sequencer.passed)
        scoreboard.predictor, scoreboard.memory = self.predictor, bus
        self.watchdog.scoreboard, self.watchdog.memory = scoreboard, bus
