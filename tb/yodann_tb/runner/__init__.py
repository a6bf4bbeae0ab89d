"""Builds and launches simulations, and gathers their results.

Only `entry`, with its `guards` and `seeding`, runs inside the simulator.
"""
