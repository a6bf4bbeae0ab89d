"""Turns Torch modules, ONNX files and QONNX files into one graph."""
