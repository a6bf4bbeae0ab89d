"""How many cycles jobs take when no stream stalls."""

from collections.abc import Iterable
from dataclasses import dataclass

from yodann.chip import MAX_KERNEL, MEMORY_WORDS, OPERATORS, Chip
from yodann.header import Header
from yodann.job import Job
from yodann.stream import STREAMS, input_length, load_length, output_length, words_per_pixel

# The input buffer, the header check, three datapath stages, two of scale-bias, the output buffer.
_LATENCY = 8

# More cycles than a working chip spends with no word moving. The worst case is an image one column
# wide, whose first output comes after six columns of padding. The dense chip's columns are three
# times as deep, but its wait is for two.
LONGEST_SILENCE = (MAX_KERNEL + 1) * MEMORY_WORDS


def job_cycles(job: Job | Header) -> int:
    """From the cycle that takes a job's first word to the one that gives its last, on an idle chip.

    This is exact, and the same for every chip that can run the job.
    """
    h = job.header if isinstance(job, Job) else job
    sending = words_per_pixel(h, 0)

    def apart(steps: int) -> int:
        """Cycles between output pixels that are this many image positions apart."""
        return max(steps * h.in_channels, sending)

    first = (h.kernel_width - 1 - h.pad_left) * h.height + h.kernel_height - h.pad_top
    down_columns = h.out_width * (h.out_height - 1) * apart(1)
    between_columns = (h.out_width - 1) * apart(h.height - h.out_height + 1)
    computing = first * h.in_channels + down_columns + between_columns
    return load_length(h) + computing + sending + _LATENCY


def stream_cycles(jobs: Iterable[Job | Header]) -> int:
    """The same for jobs back to back. Each overlaps the one before it by one cycle."""
    return sum(job_cycles(job) - 1 for job in jobs) + 1


def cycle_bound(h: Header) -> int:
    """The most cycles that the chip promises a job takes."""
    steps = h.height * (h.width + h.pad_right) + h.pad_bottom + 1
    return load_length(h) + steps * max(h.in_channels, words_per_pixel(h, 0)) + 32


@dataclass(frozen=True)
class Cost:
    """What some jobs take. Cycles that neither load nor compute are idle."""

    cycles: int = 0
    load_cycles: int = 0
    compute_cycles: int = 0  # in which the SoP units work on an output
    words_in: int = 0
    words_out: int = 0
    jobs: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))

    def __sub__(self, other: "Cost") -> "Cost":
        return self + other * -1

    def __mul__(self, count: int) -> "Cost":
        return Cost(*(value * count for value in vars(self).values()))


def job_cost(h: Header) -> Cost:
    """The cost of a job that follows another. A stream's first job takes one cycle more."""
    return Cost(
        cycles=job_cycles(h) - 1,
        load_cycles=load_length(h),
        compute_cycles=h.out_height * h.out_width * h.in_channels,
        words_in=input_length(h),
        words_out=sum(output_length(h, stream) for stream in STREAMS),
        jobs=1,
    )


def operator_use(products: int, cycles: int, chip: Chip) -> float:
    """The share of all operators' cycles that go into a layer's products."""
    return products / (cycles * chip.channels * OPERATORS) if cycles else 0.0
