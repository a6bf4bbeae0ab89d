"""What the front end makes, the passes change and the runtime runs."""

from yodann.network.graph.dataflow import Graph, Input, Node, Refusal, Values

__all__ = ["Graph", "Input", "Node", "Refusal", "Values"]
