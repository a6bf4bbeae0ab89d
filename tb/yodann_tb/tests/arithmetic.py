"""The limits of the arithmetic."""

import pyuvm

from yodann_tb import YodannTest
from yodann_tb.sequences.arithmetic import LargestSumsSequence, SaturationSequence


@pyuvm.test()
class LargestSums(YodannTest):
    """Every pixel at its limit and every weight the same, −2048 × −1 among them."""

    sequence = LargestSumsSequence


@pyuvm.test()
class Saturation(YodannTest):
    """Sums and results one below, at and one above each limit, and rounding of negative ones."""

    sequence = SaturationSequence
