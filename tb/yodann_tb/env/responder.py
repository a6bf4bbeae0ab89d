"""Gives each job's item the outputs that the chip answered with."""

from dataclasses import dataclass

from cocotb.triggers import Event
from pyuvm import uvm_component, uvm_sequence_item

from yodann.stream import HEADER_WORDS
from yodann_tb.env.driver import JobItem
from yodann_tb.env.transactions import Inbox, SeenJob


@dataclass(eq=False)
class _Request:
    item: JobItem
    driven: bool = False  # the driver is done with it
    last_seen: SeenJob | None = None  # the last job that began while the driver had it


class Responder(uvm_component):
    """Matches the items that were sent with the jobs that the scoreboard has passed.

    An item's job is the one with its words. If the driver changed those, it is the last job that
    the driver began for it, provided that the header is the same.
    """

    def build_phase(self) -> None:
        self.handed_over = Inbox("handed_over", self, self._open)
        self.done = Inbox("done", self, self._driven)
        self.starts = Inbox("starts", self, self._start)
        self.finished = Inbox("finished", self, self._answer)
        self.aborts = Inbox("aborts", self, self._abort)
        self._requests: list[_Request] = []
        self._newest: SeenJob | None = None

    async def response(self, item: uvm_sequence_item) -> uvm_sequence_item:
        """The item itself, once its `outputs` are known. Only a driver can answer other items."""
        if isinstance(item, JobItem):
            await item.answered.wait()
        else:
            await Event().wait()  # for ever
        return item

    def _open(self, item: uvm_sequence_item) -> None:
        if isinstance(item, JobItem):
            item.answered.clear()  # an item may be sent again
            self._requests.append(_Request(item))

    def _start(self, seen: SeenJob) -> None:
        self._newest = seen
        for request in self._requests:
            if not request.driven:
                request.last_seen = seen

    def _driven(self, item: uvm_sequence_item) -> None:
        for request in [r for r in self._requests if r.item is item and not r.driven]:
            request.driven = True
            if request.item.dropped:
                self._close(request, "a reset or a clear abandoned it")
            elif self._newest and self._newest.broken_rule:
                self._close(request, "the chip discards its input after an illegal header")

    def _answer(self, seen: SeenJob) -> None:
        same = (r for r in self._requests if r.item.words == seen.words)
        changed = (
            r
            for r in self._requests
            if r.driven
            and r.last_seen is seen
            and r.item.words[:HEADER_WORDS] == seen.words[:HEADER_WORDS]
        )
        if request := next(same, None) or next(changed, None):
            self._close(request, seen)

    def _abort(self, by: str) -> None:
        self._newest = None
        for request in [request for request in self._requests if request.driven]:
            self._close(request, f"a {by} abandoned it")

    def _close(self, request: _Request, answer: SeenJob | str) -> None:
        self._requests.remove(request)
        request.item.set_answer(answer)
