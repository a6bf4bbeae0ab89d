"""pyuvm agents for ready-valid streams. They know nothing of YodaNN: copy this folder and reuse it.

One `Clocking` component serves all agents of a clock, and each agent finds a `StreamConfig` in the
ConfigDB under "stream".
"""

from yodann_tb.stream.agents import SinkAgent, SourceAgent
from yodann_tb.stream.clocking import Clocking
from yodann_tb.stream.config import StreamBus, StreamConfig
from yodann_tb.stream.driver import Packet, StreamDriver
from yodann_tb.stream.monitor import Beat, StreamMonitor
from yodann_tb.stream.sink import StreamSink

__all__ = [
    "Beat",
    "Clocking",
    "Packet",
    "SinkAgent",
    "SourceAgent",
    "StreamBus",
    "StreamConfig",
    "StreamDriver",
    "StreamMonitor",
    "StreamSink",
]
