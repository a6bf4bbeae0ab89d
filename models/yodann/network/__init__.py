"""Runs an ONNX graph with its binary layers on the chip and the rest in ONNX Runtime."""
