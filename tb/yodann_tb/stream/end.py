"""What the two ends of a stream share: each follows a stall pattern, which can be replaced."""

import itertools
import random

from pyuvm import ConfigDB, uvm_component, uvm_driver, uvm_seq_item_port, uvm_sequence_item

from yodann_tb.stream import stalls
from yodann_tb.stream.config import StreamConfig

_FOR_EVER = 10_000_000  # cycles


class StallItem(uvm_sequence_item):
    """A new stall pattern. It holds from the next cycle, until another comes."""

    def __init__(self, name: str = "stalls", pattern: stalls.Stalls = stalls.never) -> None:
        super().__init__(name)
        self.pattern = pattern


class StreamEnd(uvm_driver):
    """The base of the driver and the sink."""

    def __init__(self, name: str, parent: uvm_component = None) -> None:
        super().__init__(name, parent)  # unlike other components, uvm_driver demands a parent

    def build_phase(self) -> None:
        self.config: StreamConfig = ConfigDB().get(self, "", "stream")
        self._follow(self.config.stalls)

    def _follow(self, pattern: stalls.Stalls) -> None:
        # cocotb seeds the `random` module.
        self._stalls = stalls.cycles_of(pattern, lambda: random.Random(random.getrandbits(64)))

    async def take_patterns(self, port: uvm_seq_item_port) -> None:
        while port.export:  # outside an agent, it may have no sequencer
            self._follow((await port.get_next_item()).pattern)
            port.item_done()

    @property
    def stalling(self) -> bool:
        """Whether this end holds up a word."""
        raise NotImplementedError

    def stall_will_end(self) -> bool:
        """Looks ahead in the pattern, and leaves it as it was."""
        ahead = itertools.islice(self._stalls, _FOR_EVER)
        length = sum(1 for _ in itertools.takewhile(bool, ahead))
        # Put back the stalled cycles that this consumed, and the moving one that ended them.
        self._stalls = itertools.chain(itertools.repeat(True, length), [False], self._stalls)
        return length < _FOR_EVER
