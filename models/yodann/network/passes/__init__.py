"""Functions from a graph to a graph, and what they draw on. `pipeline` has their order."""
