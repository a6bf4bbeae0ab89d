"""The sequencer of a stream's packets."""

from pyuvm import uvm_analysis_port, uvm_component, uvm_factory, uvm_sequence_item, uvm_sequencer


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


def packet_sequencer(name: str, parent: uvm_component) -> uvm_sequencer:
    """From the factory. An override of `uvm_sequencer` holds here too, and gains the ports."""
    kind = uvm_factory().find_override_by_type(uvm_sequencer, f"{parent.get_full_name()}.{name}")
    if kind is uvm_sequencer:
        return PacketSequencer.create(name, parent)
    return type(f"Packet{kind.__name__}", (PacketSequencer, kind), {})(name, parent)
