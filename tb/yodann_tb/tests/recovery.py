"""Reset, clear and illegal headers: after each, the next job is right."""

import pyuvm

from yodann_tb import YodannTest, stalls
from yodann_tb.sequences.recovery import Aborts, IllegalHeadersSequence, ResetMidJobSequence


@pyuvm.test()
class ClearMidJob(YodannTest):
    """`clear_i` at every cycle of a job, with outputs waiting."""

    tags = ("recovery",)
    output_stalls = stalls.randomly(0.4)

    sequence = Aborts


@pyuvm.test()
class ResetMidJob(YodannTest):
    """`rst_ni` at every cycle of a job, with outputs waiting."""

    tags = ("recovery",)
    output_stalls = stalls.randomly(0.4)

    sequence = ResetMidJobSequence


@pyuvm.test()
class IllegalHeaders(YodannTest):
    """Each rule broken: the job before finishes, the one after is discarded, a clear recovers."""

    tags = ("smoke", "recovery")
    output_stalls = stalls.randomly(0.5)

    sequence = IllegalHeadersSequence
