"""Runs a network with its convolutions and matrix products on the chip, and the rest beside it.

The front end reads a model into a graph. Each pass is a function from a graph to a graph, and
`passes/pipeline.py` has their order. The runtime runs the result. `building` is a second back end,
which turns the whole graph into one program for the engine.
"""
