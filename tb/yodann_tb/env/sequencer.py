"""The virtual sequencer: the agents' sequencers, and what all sequences of a test share."""

from typing import Any
from weakref import WeakSet

from pyuvm import uvm_sequence, uvm_sequence_item, uvm_sequencer

from yodann.job import Job
from yodann_tb.coverage import Coverage
from yodann_tb.env.base_sequence import BaseSequencer
from yodann_tb.env.driver import JobItem
from yodann_tb.env.scoreboard import Scoreboard
from yodann_tb.env.transactions import Inbox
from yodann_tb.stream import Clocking


class VirtualSequencer(BaseSequencer):
    """It has no driver. A sequence reaches it as `p_sequencer`, on whichever sequencer it runs."""

    # The environment sets these. The sequencer of a passive agent is None.
    source: uvm_sequencer
    resets: uvm_sequencer
    stalls: dict[str, uvm_sequencer]  # by stream
    clocking: Clocking
    scoreboard: Scoreboard
    coverage: Coverage

    def build_phase(self) -> None:
        super().build_phase()
        self.aborts = Inbox("aborts", self, self._forget_filters)
        self.driven = Inbox("driven", self, self._note_filters)
        self.running: list[uvm_sequence] = []
        self.started: dict[int, type] = {}  # the id and class of each sequence so far
        self.senders: WeakSet[uvm_sequence] = WeakSet()  # those that have sent words
        self.last_job: Job | None = None  # the last that any sequence sent
        self.loaded: Job | None = None  # the job whose filters the chip holds
        self.aborting_task: Any = None  # the task that has reset the chip since `last_job`
        # For each task, the phase of its first `wait_for_phase`, or "" once that wait is over.
        self.first_waits: dict[Any, str] = {}

    def _note_filters(self, item: uvm_sequence_item) -> None:
        if isinstance(item, JobItem) and not item.dropped:
            self.loaded = item.job

    def _forget_filters(self, _by: str) -> None:
        self.loaded = None

    async def start_item(self, item: uvm_sequence_item) -> None:
        raise ValueError(
            f"{item.get_name()} was started on the virtual sequencer, which has no driver. Start "
            "its sequence on an active agent's sequencer, such as env.source.sequencer"
        )
