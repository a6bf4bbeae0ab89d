"""pyuvm agents for ready-valid streams. They know nothing of YodaNN, so any design can use them.

One `Clocking` component serves all agents of a clock. In the ConfigDB, a stream's agent finds a
`StreamConfig` under "stream", and the reset agent finds the `Clocking` under "clocking".
"""

from yodann_tb.stream import stalls
from yodann_tb.stream.agents import ResetAgent, SinkAgent, SourceAgent
from yodann_tb.stream.clocking import Clocking
from yodann_tb.stream.config import StreamBus, StreamConfig
from yodann_tb.stream.driver import Packet, StreamDriver
from yodann_tb.stream.end import StallItem
from yodann_tb.stream.monitor import Beat, StreamMonitor
from yodann_tb.stream.reset import ResetDriver, ResetItem
from yodann_tb.stream.sink import StreamSink

__all__ = [
    "Beat",
    "Clocking",
    "Packet",
    "ResetAgent",
    "ResetDriver",
    "ResetItem",
    "SinkAgent",
    "SourceAgent",
    "StallItem",
    "StreamBus",
    "StreamConfig",
    "StreamDriver",
    "StreamMonitor",
    "StreamSink",
    "stalls",
]
