"""Runs an ONNX graph with its convolutions and matrix products on the chip, and the rest beside."""
