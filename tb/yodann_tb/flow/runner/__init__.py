"""Builds and launches simulations, and gathers their results.

Only `entry` runs inside the simulator. It is the test module that a launch gives to cocotb.
"""
