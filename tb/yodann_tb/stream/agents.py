"""An agent for each end of a stream."""

from pyuvm import uvm_agent, uvm_sequencer

from yodann_tb.stream.driver import StreamDriver
from yodann_tb.stream.monitor import StreamMonitor
from yodann_tb.stream.sink import StreamSink


class SourceAgent(uvm_agent):
    """Feeds an input of the design. Start sequences on `sequencer`."""

    def build_phase(self) -> None:
        super().build_phase()
        self.monitor: StreamMonitor = StreamMonitor.create("monitor", self)
        self.driver: StreamDriver = StreamDriver.create("driver", self)
        self.sequencer = uvm_sequencer("sequencer", self)

    def connect_phase(self) -> None:
        self.driver.seq_item_port.connect(self.sequencer.seq_item_export)


class SinkAgent(uvm_agent):
    """Drains an output of the design."""

    def build_phase(self) -> None:
        super().build_phase()
        self.monitor: StreamMonitor = StreamMonitor.create("monitor", self)
        self.sink: StreamSink = StreamSink.create("sink", self)
