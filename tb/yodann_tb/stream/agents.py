"""An agent for each end of a stream, and one for the resets.

With "is_active" set to UVM_PASSIVE in the ConfigDB, an agent drives no pin and has no sequencer.
"""

from pyuvm import ConfigDB, uvm_agent, uvm_sequencer

from yodann_tb.stream.driver import StreamDriver
from yodann_tb.stream.monitor import StreamMonitor
from yodann_tb.stream.reset import ResetDriver
from yodann_tb.stream.sequencer import agent_sequencer
from yodann_tb.stream.sink import StreamSink


class _StreamAgent(uvm_agent):
    def build_phase(self) -> None:
        super().build_phase()
        if config := ConfigDB().get(self, "", "stream", None):  # set for the agent, not its parts
            ConfigDB().set(self, "*", "stream", config)
        self.monitor: StreamMonitor = StreamMonitor.create("monitor", self)


class SourceAgent(_StreamAgent):
    """Feeds an input of the design. `sequencer` takes a `Packet`; `stall_sequencer` a `StallItem`.

    With two sequencers, a change of pattern need not wait for the end of a packet.
    """

    sequencer: uvm_sequencer = None
    stall_sequencer: uvm_sequencer = None

    def build_phase(self) -> None:
        super().build_phase()
        self.monitor.sees_words_in_reset = False  # a design in reset keeps nothing that it takes
        if self.active():
            self.driver: StreamDriver = StreamDriver.create("driver", self)
            self.sequencer = agent_sequencer("sequencer", self)
            self.stall_sequencer = agent_sequencer("stall_sequencer", self)

    def connect_phase(self) -> None:
        if self.active():
            self.driver.seq_item_port.connect(self.sequencer.seq_item_export)
            self.driver.stall_item_port.connect(self.stall_sequencer.seq_item_export)


class SinkAgent(_StreamAgent):
    """Drains an output of the design. `sequencer` takes a `StallItem`."""

    sequencer: uvm_sequencer = None

    def build_phase(self) -> None:
        super().build_phase()
        if self.active():
            self.sink: StreamSink = StreamSink.create("sink", self)
            self.sequencer = agent_sequencer("sequencer", self)

    def connect_phase(self) -> None:
        if self.active():
            self.sink.seq_item_port.connect(self.sequencer.seq_item_export)


class ResetAgent(uvm_agent):
    """Drives the pins that were named to `Clocking.add_reset`. `sequencer` takes a `ResetItem`."""

    sequencer: uvm_sequencer = None

    def build_phase(self) -> None:
        super().build_phase()
        if self.active():
            self.driver: ResetDriver = ResetDriver.create("driver", self)
            self.sequencer = agent_sequencer("sequencer", self)

    def connect_phase(self) -> None:
        if self.active():
            self.driver.seq_item_port.connect(self.sequencer.seq_item_export)
