"""The coverage model. A bin is left out only where a rule of the chip makes it impossible."""

import itertools
from collections.abc import Iterator

from yodann.chip import (
    BANK_WORDS,
    DUAL_KERNEL,
    MAX_KERNEL,
    MAX_WIDTH,
    MEMORY_WORDS,
    QUAD_KERNEL,
    QUAD_WORDS,
    Chip,
)
from yodann.header import Header
from yodann.q29 import MAX_ACC, MAX_CODE, MIN_ACC, MIN_CODE
from yodann.system.preloaded import preloaded
from yodann_tb.coverage.points import cover_point
from yodann_tb.coverage.sample import LOAD_PHASES, PHASES, PassedJob

SIDES = range(1, MAX_KERNEL + 1)
INPUT_COUNTS = ("1", "2", "odd", "NumCh−1", "NumCh", "NumCh+1", "2·NumCh")
OUTPUT_COUNTS = (*INPUT_COUNTS, "2·NumCh+1", "3·NumCh", "3·NumCh+1", "4·NumCh")
MODES = {"four kernels": QUAD_KERNEL, "two kernels": DUAL_KERNEL, "one kernel": MAX_KERNEL}


def channel_counts(chip: Chip, name: str) -> range:
    """The counts that a bin stands for. "odd" is those with no bin of their own."""
    n = chip.channels
    if name == "odd":
        return range(3, n - 1, 2)
    count = {
        "1": 1,
        "2": 2,
        "NumCh−1": n - 1,
        "NumCh": n,
        "NumCh+1": n + 1,
        "2·NumCh": 2 * n,
        "2·NumCh+1": 2 * n + 1,
        "3·NumCh": 3 * n,
        "3·NumCh+1": 3 * n + 1,
        "4·NumCh": 4 * n,
    }[name]
    return range(count, count + 1)


def _takes_kernel(chip: Chip, *sides: int) -> bool:
    return all(side in chip.kernel_sides for side in sides)


def takes_channels(chip: Chip, side: int, inputs: str, outputs: str) -> bool:
    return (
        _takes_kernel(chip, side)
        and any(n <= chip.max_inputs(side, side) for n in channel_counts(chip, inputs))
        and any(n <= chip.max_outputs(side, side) for n in channel_counts(chip, outputs))
    )


def _has_modes(chip: Chip, *names: object) -> bool:
    has = {"four kernels": chip.dense, "two kernels": chip.multi_kernel}
    return all(has.get(str(name), True) for name in names)


def _mode(chip: Chip, header: Header) -> str:
    kernels = chip.kernels_per_unit(header.kernel_height, header.kernel_width)
    return {4: "four kernels", 2: "two kernels", 1: "one kernel"}[kernels]


@cover_point(_takes_kernel, height=SIDES, width=SIDES)
def kernel_shape(job: PassedJob) -> Iterator[tuple[int, int]]:
    """Kernel height × width."""
    yield job.header.kernel_height, job.header.kernel_width


@cover_point(takes_channels, kernel=SIDES, inputs=INPUT_COUNTS, outputs=OUTPUT_COUNTS)
def channels(job: PassedJob) -> Iterator[tuple[int, str, str]]:
    """The kernel's longer side × input channels × output channels, up to its limits."""
    h = job.header
    yield from itertools.product(
        [max(h.kernel_height, h.kernel_width)],
        [name for name in INPUT_COUNTS if h.in_channels in channel_counts(job.chip, name)],
        [name for name in OUTPUT_COUNTS if h.out_channels in channel_counts(job.chip, name)],
    )


@cover_point(
    lambda chip, _, kernel, amount: _takes_kernel(chip, kernel) and amount < kernel,
    side=("top", "bottom", "left", "right"),
    kernel=SIDES,
    amount=range(MAX_KERNEL),
)
def padding(job: PassedJob) -> Iterator[tuple[str, int, int]]:
    """Padding of each side × the kernel's size along it. Padding is less than the kernel."""
    h = job.header
    yield "top", h.kernel_height, h.pad_top
    yield "bottom", h.kernel_height, h.pad_bottom
    yield "left", h.kernel_width, h.pad_left
    yield "right", h.kernel_width, h.pad_right


@cover_point(words=(1, 2, BANK_WORDS, BANK_WORDS + 1, MEMORY_WORDS - 1, MEMORY_WORDS))
def memory_fill(job: PassedJob) -> Iterator[int]:
    """Words in a stored column that is read back: the fewest, a bank's edge, and the last word."""
    if job.header.kernel_width > 1 and job.header.width > 1:
        yield job.header.height * job.header.in_channels


@cover_point(slot=range(MAX_KERNEL - 1), bank=range(MEMORY_WORDS // BANK_WORDS))
def memory_banks(job: PassedJob) -> Iterator[tuple[int, int]]:
    """Each bank of the image memory, filled to its last row and read back."""
    h = job.header
    slots = min(h.kernel_width, h.width) - 1
    yield from itertools.product(range(slots), range(h.height * h.in_channels // BANK_WORDS))


@cover_point(
    lambda chip, mode, width, rotation: (
        _has_modes(chip, mode)
        and _takes_kernel(chip, width)
        and width <= MODES[mode]
        and rotation < max(1, width - 1)
    ),
    mode=MODES,
    width=SIDES,
    rotation=range(MAX_KERNEL - 1),
)
def rotation(job: PassedJob) -> Iterator[tuple[str, int, int]]:
    """Mode × kernel width × rotation of the weights. A kernel of width w has w − 1 rotations."""
    h = job.header
    for column in range(min(h.out_width, MAX_KERNEL)):
        yield _mode(job.chip, h), h.kernel_width, (column - h.pad_left) % max(1, h.kernel_width - 1)


@cover_point(stage=("sum", "result"), case=("below", "lowest", "highest", "above"))
def saturation(job: PassedJob) -> Iterator[tuple[str, str]]:
    """Both saturations, at and past each limit. A sum counts only if its result is not clamped."""
    if job.job is None or job.header.raw_sums:
        return
    reference = preloaded("yodann.reference")
    acc = reference.saturate_sums(job.sums)
    results = reference.scale_and_bias(acc, job.job.scale, job.job.bias)
    visible = job.sums[(results > MIN_CODE) & (results < MAX_CODE)]
    for stage, values, low, high in (
        ("sum", visible, MIN_ACC, MAX_ACC),
        ("result", results, MIN_CODE, MAX_CODE),
    ):
        cases = {
            "below": values < low,
            "lowest": values == low,
            "highest": values == high,
            "above": values > high,
        }
        yield from ((stage, case) for case, where in cases.items() if where.any())


@cover_point(_has_modes, mode=MODES, sums=("scaled", "raw"), filters=("loaded", "kept"))
def options(job: PassedJob) -> Iterator[tuple[str, str, str]]:
    """Mode × raw sums × keep filters."""
    h = job.header
    sums = "raw" if h.raw_sums else "scaled"
    filters = "kept" if h.keep_filters else "loaded"
    yield _mode(job.chip, h), sums, filters


@cover_point(_has_modes, previous=MODES, this=MODES)
def mode_change(job: PassedJob) -> Iterator[tuple[str, str]]:
    """The kernel mode of one job × the next, with no reset between."""
    if job.previous:
        yield _mode(job.chip, job.previous), _mode(job.chip, job.header)


@cover_point(
    corner=(
        "shorter than the kernel",
        "narrower than the kernel",
        "one output pixel",
        "widest image",
        "−2048 × −1",
    )
)
def corners(job: PassedJob) -> Iterator[str]:
    """Extremes of the image."""
    h = job.header
    if h.height < h.kernel_height:
        yield "shorter than the kernel"
    if h.width < h.kernel_width:
        yield "narrower than the kernel"
    if h.out_height == h.out_width == 1:
        yield "one output pixel"
    if h.width == MAX_WIDTH:
        yield "widest image"
    if job.job and (job.job.pixels == MIN_CODE).all() and (job.job.weights == -1).all():
        yield "−2048 × −1"


def _can_stall(_chip: Chip, stream: str, phase: str) -> bool:
    if stream == "in":
        return phase in (*LOAD_PHASES, "pixels")
    return phase not in LOAD_PHASES


@cover_point(
    _can_stall,
    stream=("in", "out0", "out1"),
    phase=(*LOAD_PHASES, "pixels", "drain", "next job"),
)
def stall(job: PassedJob) -> Iterator[tuple[str, str]]:
    """A stall × what the input was at. A job has no output before its pixels, or input after."""
    yield from job.stalls


@cover_point(by=("reset", "clear"), phase=PHASES)
def abort(job: PassedJob) -> Iterator[tuple[str, str]]:
    """Reset and clear × phase. It counts once a later job has passed."""
    yield from job.aborts


_FIELDS = ("kernel height", "kernel width", "input channels", "output channels", "height", "width")
_TOO_WIDE_FOR_THE_HEADER = ("kernel height too large", "kernel width too large", "width too large")


@cover_point(
    lambda _, rule: rule not in _TOO_WIDE_FOR_THE_HEADER,
    rule=(
        "mode",
        "reserved",
        *(f"{field} too {way}" for field in _FIELDS for way in ("small", "large")),
        "image memory",
        "padding top + bottom",
        "padding left + right",
        "no output height",
        "no output width",
        "no filters to keep",
        "other filters to keep",
    ),
)
def illegal_header(job: PassedJob) -> Iterator[str]:
    """Each rule, broken, with error_o raised. Three values are too large for their fields."""
    yield from job.broken_rules


def _is_dense(chip: Chip, *_: object) -> bool:
    return chip.dense


@cover_point(
    _is_dense,
    slot=range(QUAD_KERNEL - 1),
    bank=range(MEMORY_WORDS // BANK_WORDS, QUAD_WORDS // BANK_WORDS),
)
def deep_columns(job: PassedJob) -> Iterator[tuple[int, int]]:
    """Each bank past a column's first 1,024 words, filled to its last row and read back."""
    yield from memory_banks(job)


@cover_point(
    lambda chip, pairs, _: chip.dense and (chip.channels > 2 or pairs != "some"),
    pairs=("one", "some", "all"),
    height=("1", "2", "more"),
)
def shared_windows(job: PassedJob) -> Iterator[tuple[str, str]]:
    """Pairs of input channels that share a window of the image bank × the image's height."""
    h, n = job.header, job.chip.channels
    if h.in_channels > n and h.kernel_height == QUAD_KERNEL:
        pairs = {1: "one", n: "all"}.get(h.in_channels - n, "some")
        yield pairs, str(h.height) if h.height <= 2 else "more"


def _past_quad_limits(chip: Chip, h: Header) -> dict[str, int]:
    """How far a header is past each limit of four kernels a unit: 0 is at it."""
    return {
        "kernel height": h.kernel_height - QUAD_KERNEL,
        "kernel width": h.kernel_width - QUAD_KERNEL,
        "input channels": h.in_channels - chip.max_inputs(QUAD_KERNEL, QUAD_KERNEL),
        "output channels": h.out_channels - chip.max_outputs(QUAD_KERNEL, QUAD_KERNEL),
        "height": h.height - MEMORY_WORDS,
        "column words": h.height - QUAD_WORDS // max(1, h.in_channels),
    }


def _needs_dense(chip: Chip, h: Header) -> bool:
    n = chip.channels
    return h.in_channels > n or h.out_channels > 2 * n or h.height * h.in_channels > MEMORY_WORDS


@cover_point(
    _is_dense,
    limit=_past_quad_limits(Chip(), Header(1, 1, 1, 1, 1, 1)),
    side=("at", "past"),
)
def dense_limits(job: PassedJob) -> Iterator[tuple[str, str]]:
    """Each limit of the dense chip: a job at it ran, and one a step past only it was refused."""
    if _needs_dense(job.chip, job.header):
        distances = _past_quad_limits(job.chip, job.header)
        yield from ((limit, "at") for limit, past in distances.items() if past == 0)
    for header in job.refused:
        distances = _past_quad_limits(job.chip, header)
        broken = {limit: past for limit, past in distances.items() if past > 0}
        if _needs_dense(job.chip, header) and list(broken.values()) == [1]:
            yield min(broken), "past"
