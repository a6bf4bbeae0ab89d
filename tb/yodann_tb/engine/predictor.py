"""What a run should do. It asks the integer reference, about the memory that the monitors saw."""

from collections.abc import Iterator

import numpy as np
from cocotbext.axi.sparse_memory import SparseMemory
from pyuvm import ConfigDB, uvm_component

from yodann.chip import Chip
from yodann.engine.model import Effect, Memory, run_program
from yodann.engine.status import Cause, ProgramError
from yodann_tb.engine.memory_agent import ADDRESS_SPACE
from yodann_tb.engine.memory_monitor import BEAT_BYTES, LINE_BYTES, Burst
from yodann_tb.env.predictor import torch_model
from yodann_tb.env.transactions import Inbox


class ProgramPredictor(uvm_component):
    """It keeps a copy of memory, from the loads by the back door and the writes on the bus."""

    def build_phase(self) -> None:
        self.chip: Chip = ConfigDB().get(self, "", "settings").chip
        self._memory = SparseMemory(ADDRESS_SPACE)
        self.loads = Inbox("loads", self, lambda load: self._memory.write(*load))
        self.responses = Inbox("responses", self, self._commit)

    def _commit(self, burst: Burst) -> None:
        line = bytearray(self._memory.read(burst.address, burst.end - burst.address))
        for address, byte in burst.written.items():
            line[address - burst.address] = byte
        self._memory.write(burst.address, line)

    def predict(self, base: int, size: int) -> Iterator[Effect]:
        """What each descriptor does. A run that must fail then raises a `ProgramError`."""
        if base % LINE_BYTES or size % BEAT_BYTES or base + size > ADDRESS_SPACE:
            raise ProgramError("the window is not aligned, or passes 2³²", Cause.BAD_WINDOW)
        return run_program(self._window(base, size), self.chip, torch_model().job_outputs)

    def _window(self, base: int, size: int) -> Memory:
        window = np.zeros(size, np.uint8)  # it can be gigabytes, but untouched pages take no room
        for address, page in self._memory.segs.items():
            first, end = max(address, base), min(address + len(page), base + size)
            if first < end:
                part = page[first - address : end - address]
                window[first - base : end - base] = np.frombuffer(part, np.uint8)
        return window
