"""The pyuvm testbench of YodaNN.

The names here, and those in `yodann_tb.stream`, are the public interface.
"""

from yodann_tb.coverage import cover_point
from yodann_tb.sequence import JobSequence
from yodann_tb.stream import stalls
from yodann_tb.test import YodannTest
from yodann_tb.transactions import PassedJob

__all__ = ["JobSequence", "PassedJob", "YodannTest", "cover_point", "stalls"]
