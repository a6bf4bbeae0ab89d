"""Runs a graph: its batches, the host's part, the chip's steps, and the report."""
