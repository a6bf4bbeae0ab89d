"""The sequencer of every agent here. Unlike pyuvm's, it survives a sequence that is cancelled."""

from asyncio import CancelledError
from collections.abc import Awaitable, Callable
from typing import Any
from weakref import WeakValueDictionary

import cocotb
from cocotb.task import Task, current_task
from cocotb.triggers import First, select
from pyuvm import (
    uvm_analysis_port,
    uvm_component,
    uvm_factory,
    uvm_seq_item_export,
    uvm_sequence_item,
    uvm_sequencer,
)


class _ItemExport(uvm_seq_item_export):
    """The driver's side. It passes over an item whose sequence will never finish it."""

    def __init__(self, name: str, parent: "AgentSequencer") -> None:
        super().__init__(name, parent)
        self._done = parent.done
        self.withdrawn: dict[int, uvm_sequence_item] = {}  # by id, since items may compare equal

    def withdraw(self, item: uvm_sequence_item) -> None:
        self.withdrawn[id(item)] = item
        item.item_ready.set()  # so that the driver does not wait for it

    def restore(self, item: uvm_sequence_item) -> bool:
        """Undoes `withdraw`, and says whether the item was withdrawn.

        A withdrawn item keeps its place in the queue until the driver passes over it.
        """
        if self.withdrawn.pop(id(item), None) is None:
            return False
        item.item_ready.clear()
        return True

    async def get_next_item(self) -> uvm_sequence_item:
        item = await super().get_next_item()
        while self.restore(item):
            super().item_done()
            item = await super().get_next_item()
        return item

    def try_next_item(self) -> tuple[bool, uvm_sequence_item | None]:
        found, item = super().try_next_item()
        while found and self.restore(item):
            super().item_done()
            found, item = super().try_next_item()
        return found, item

    def item_done(self, rsp: uvm_sequence_item = None) -> None:
        item = self.current_item
        super().item_done(rsp)
        self._done.write(item)


class AgentSequencer(uvm_sequencer):
    """Publishes each item as the driver gets it, and again when the driver is done with it.

    If a task is cancelled before it calls `finish_item`, its item is not sent. If it is cancelled
    later, the item is sent all the same.
    """

    # An environment sets this if a monitor, and not the driver, sees the answer to an item. It
    # waits for that answer, and returns it as the response.
    respond: Callable[[uvm_sequence_item], Awaitable[Any]] | None = None

    def __init__(self, name: str, parent: uvm_component = None) -> None:
        super().__init__(name, parent)
        self.handed_over = uvm_analysis_port("handed_over", self)
        self.done = uvm_analysis_port("done", self)
        self.seq_item_export = _ItemExport("item_export", self)
        self.waiting: list[uvm_sequence_item] = []  # for their turn
        self.granted: uvm_sequence_item | None = None  # it has its turn, and is not yet finished
        self._sent: WeakValueDictionary[int, uvm_sequence_item] = WeakValueDictionary()

    async def start_item(self, item: uvm_sequence_item) -> None:
        export = self.seq_item_export
        self.waiting.append(item)
        try:
            if export.current_item is not item and export.restore(item):
                await item.start_condition.wait()
            else:
                await super().start_item(item)
        except CancelledError:
            export.withdraw(item)
            raise
        finally:
            self.waiting = [other for other in self.waiting if other is not item]
        self.granted = item
        cocotb.start_soon(self._withdraw_if_cancelled(item, current_task()))

    async def _withdraw_if_cancelled(self, item: uvm_sequence_item, task: Task[Any]) -> None:
        """A sequence may wait for something else between `start_item` and `finish_item`."""
        finishing = item.item_ready.wait()
        if self.granted is item and not task.done():
            await First(task.complete, finishing)
        if self.granted is item and task.cancelled():
            self.granted = None
            self.seq_item_export.withdraw(item)

    async def finish_item(self, item: uvm_sequence_item) -> None:
        self.granted = None
        self._sent[item.get_transaction_id()] = item
        self.handed_over.write(item)
        await super().finish_item(item)

    async def get_response(self, txn_id: int | None = None) -> Any:
        """The driver's response or that of `respond`, whichever comes first."""
        item = self._sent.get(txn_id) if txn_id is not None else None
        if item is None or self.respond is None:
            return await super().get_response(txn_id)
        _, response = await select(super().get_response(txn_id), self.respond(item))
        return response


def agent_sequencer(name: str, parent: uvm_component) -> uvm_sequencer:
    """Makes an agent's sequencer through the factory.

    If a user has overridden `uvm_sequencer`, the result inherits from both their class and
    `AgentSequencer`.
    """
    kind = uvm_factory().find_override_by_type(uvm_sequencer, f"{parent.get_full_name()}.{name}")
    if kind is uvm_sequencer:
        return AgentSequencer.create(name, parent)
    combined = type(f"Agent{kind.__name__}", (AgentSequencer, kind), {})
    return combined(name, parent)
