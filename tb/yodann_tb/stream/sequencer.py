"""The sequencer of a stream's packets."""

from pyuvm import uvm_analysis_port, uvm_component, uvm_sequence_item, uvm_sequencer


class PacketSequencer(uvm_sequencer):
    """Publishes each item as the driver gets it, and again when the driver is done with it."""

    def __init__(self, name: str, parent: uvm_component = None) -> None:
        super().__init__(name, parent)
        self.handed_over = uvm_analysis_port("handed_over", self)
        self.done = uvm_analysis_port("done", self)

    async def finish_item(self, item: uvm_sequence_item) -> None:
        self.handed_over.write(item)
        try:
            await super().finish_item(item)
        finally:
            self.done.write(item)
