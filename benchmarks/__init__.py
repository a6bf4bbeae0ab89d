"""Measurements: the paper's networks (`make paper`) and simulation speed (`make bench`)."""
