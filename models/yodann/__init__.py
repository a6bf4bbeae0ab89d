"""An open YodaNN: the chip's bit-true model, its stream format, and software that runs it.

The names here, and those in `yodann.nn`, are the public interface.
"""

from yodann.chip import Chip
from yodann.cycles import job_cycles
from yodann.job import Job
from yodann.q29 import from_q29, to_q29
from yodann.stream import decode, decode_outputs, encode
from yodann.vectors import write_vector

__all__ = [
    "Chip",
    "Job",
    "decode",
    "decode_outputs",
    "encode",
    "from_q29",
    "job_cycles",
    "to_q29",
    "write_vector",
]
