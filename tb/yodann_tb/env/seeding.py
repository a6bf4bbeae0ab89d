"""Lets one seed decide the generators of Python, NumPy and Torch."""

import random

import numpy as np

from yodann_tb import internals


def seed_everything(source: random.Random) -> None:
    random.seed(source.getrandbits(64))
    np.random.seed(source.getrandbits(32))
    internals.seed_torch(source.getrandbits(63))
    internals.set_numpy_entropy(source.getrandbits)
