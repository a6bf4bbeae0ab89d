"""What the agents of both AXI ports share: a monitor for each channel, and stalls."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NoReturn

from pyuvm import ConfigDB, uvm_active_passive_enum, uvm_driver, uvm_monitor

from yodann_tb.env.transactions import Inbox
from yodann_tb.stream import Clocking, SourceAgent, StreamBus, StreamConfig

# The monitors sample them in this order, so a read sees nothing of a write at the same edge.
CHANNELS = ("b", "r", "ar", "aw", "w")
READ_CHANNELS = ("ar", "r")
OKAY, SLVERR = 0, 2


class PortMonitor(uvm_monitor):
    """Each of the five channels is a ready-valid stream, so a passive stream agent checks it.

    A subclass gets each transfer in a method named after its channel, such as `take_ar`.
    """

    prefix: ClassVar[str]
    payloads: ClassVar[Mapping[str, str]]  # each channel's signals; the first is the stream's data
    outputs: ClassVar[tuple[str, ...]]  # the channels on which the engine drives `valid`
    constants: ClassVar[Mapping[str, int]] = {}  # of their signals; the others are 0 in reset

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.dut = ConfigDB().get(self, "", "dut")
        self.resets = Inbox("resets", self, self._reset)
        self.channels = {channel: self._agent(channel) for channel in CHANNELS}
        self.forget()

    def _agent(self, channel: str) -> SourceAgent:
        name = f"{self.prefix}_{channel}"
        data, *others = self.payloads[channel].split()
        pins = {signal: name + signal for signal in others}
        bus = StreamBus(self.dut, f"{name}valid", f"{name}ready", name + data, **pins)
        ConfigDB().set(self, name, "stream", StreamConfig(bus, self.clocking))
        ConfigDB().set(self, name, "is_active", uvm_active_passive_enum.UVM_PASSIVE)
        agent: SourceAgent = SourceAgent.create(name, self)
        return agent

    def connect_phase(self) -> None:
        for channel, agent in self.channels.items():
            agent.monitor.beats.connect(Inbox(channel, self, getattr(self, f"take_{channel}")))

    def forget(self) -> None:
        """Drops the transfers that are under way."""
        raise NotImplementedError

    def _reset(self, _by: str) -> None:
        self.forget()
        for channel in self.outputs:
            if self.channels[channel].monitor.config.bus.valid.value != 0:
                self.fail(f"{channel}valid is not low in reset")
            for signal in self.payloads[channel].split():
                value = getattr(self.dut, f"{self.prefix}_{channel}{signal}").value
                if value != (wanted := self.constants.get(signal, 0)):
                    self.fail(f"{channel}{signal} is {value} in reset; it must be {wanted}")

    def fail(self, message: str) -> NoReturn:
        raise AssertionError(f"port {self.prefix}, cycle {self.clocking.cycle}: {message}")


class PortDriver(uvm_driver):
    """Holds a model of cocotbext-axi, and stalls its channels."""

    def build_phase(self) -> None:
        self.clocking: Clocking = ConfigDB().get(self, "", "clocking")
        self.dut = ConfigDB().get(self, "", "dut")
        self.channels: dict[str, Any] = {}
        self._stalls: dict[str, Iterator[bool]] = {}
        self.clocking.each_cycle(self.pause_channels)

    def attach(self, model_class: Any, bus_class: Any, prefix: str, **options: Any) -> Any:
        """Makes the model. It starts coroutines, so this is for the run phase."""
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="cocotbext")
        # Under Verilator, a case-insensitive search finds handles that lose their writes.
        bus = bus_class.from_prefix(self.dut, prefix, case_insensitive=False)
        logging.disable(logging.INFO)  # it lists all its pins as it is made
        model = model_class(
            bus, self.clocking.clock, self.dut.rst_ni, reset_active_level=False, **options
        )
        logging.disable(logging.NOTSET)
        for side in (model.read_if, model.write_if):
            side.log.setLevel(logging.ERROR)  # or it logs each burst, and each planned error
        for name in CHANNELS:
            side = model.read_if if name in READ_CHANNELS else model.write_if
            self.channels[name] = getattr(side, f"{name}_channel")
        return model

    def stall(self, channel: str, cycles: Iterator[bool]) -> None:
        self._stalls[channel] = cycles

    def pause_channels(self) -> None:
        """The library's own pause generators would each wake a coroutine in every cycle."""
        for channel, cycles in self._stalls.items():
            self.channels[channel].pause = next(cycles, False)
