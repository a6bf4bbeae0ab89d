"""Checks on the sizes of memories and registers. One that is too large works, and wastes area."""

from collections.abc import Mapping

import numpy as np

from yodann.chip import (
    BANK_WORDS,
    CHANNEL_COUNTS,
    MAX_KERNEL,
    MEMORY_WORDS,
    OPERATORS,
    QUAD_KERNEL,
    Chip,
)
from yodann.q29 import FRACTION_BITS, MIN_ACC, MIN_CODE, WORD_BITS
from yodann.stream import STREAMS
from yodann_tb.tests.toggles import find_signal

SLOTS = MAX_KERNEL - 1
PROBES = (
    "yodann.totals",
    "yodann_bank.raddr_i",
    "yodann_bank.rdata_o",
    "yodann_channel_summer.total_o",
    "yodann_scale_bias.total_q",
)


def signed_bits(largest: int) -> int:
    return largest.bit_length() + 1


def image_banks() -> list[str]:
    return [
        f"u_image_memory.gen_slot[{slot}].gen_bank[{bank}].u_bank"
        for slot, bank in np.ndindex(SLOTS, MEMORY_WORDS // BANK_WORDS)
    ]


def filter_banks(chip: Chip) -> list[str]:
    pair = [f"gen_pair.u_words.gen_bank[{bank}].u_bank" for bank in range(2)]
    return [
        f"u_filter_bank.gen_slice[{unit}].u_slice.{bank}"
        for unit in range(chip.channels)
        for bank in (pair if chip.dense else ["gen_single.u_words"])
    ]


def summers(chip: Chip) -> list[str]:
    return [f"gen_summer[{channel}].u_summer" for channel in range(_outputs(chip))]


def check_chip(chip: Chip) -> None:
    if chip.dense:
        taps = 4 * QUAD_KERNEL**2
    elif chip.multi_kernel:
        taps = OPERATORS
    else:
        taps = MAX_KERNEL**2
    check_banks(dict.fromkeys(image_banks(), (BANK_WORDS, WORD_BITS)))
    check_banks(dict.fromkeys(filter_banks(chip), (chip.channels, taps)))
    check_shared_units(chip)
    largest_sum = max(CHANNEL_COUNTS) * MAX_KERNEL**2 * -MIN_CODE
    check_widths({f"{summer}.total_o": signed_bits(largest_sum) for summer in summers(chip)})
    check_widths({"totals": _outputs(chip)})


def check_shared_units(chip: Chip) -> None:
    """Checks the units that the baseline has too."""
    check_banks({"u_image_bank.u_windows": (chip.channels, SLOTS * MAX_KERNEL * WORD_BITS)})
    words = max(2, _outputs(chip) // len(STREAMS))  # an address has at least one bit
    largest_result = ((MIN_ACC * MIN_CODE) >> FRACTION_BITS) - MIN_CODE
    for unit in (f"gen_stream[{stream}].u_output_interface" for stream in STREAMS):
        check_banks({f"{unit}.{name}": (words, WORD_BITS) for name in ("u_scales", "u_biases")})
        check_widths({f"{unit}.u_scale_bias.total_q": signed_bits(largest_result)})


def check_banks(sizes: Mapping[str, tuple[int, int]]) -> None:
    for bank, size in sizes.items():
        actual = 2 ** len(find_signal(f"{bank}.raddr_i")), len(find_signal(f"{bank}.rdata_o"))
        assert actual == size, f"{bank} has {actual} words and bits; it should have {size}"


def check_widths(widths: Mapping[str, int]) -> None:
    for path, bits in widths.items():
        actual = len(find_signal(path))
        assert actual == bits, f"{path} has a size of {actual}; it needs {bits}"


def _outputs(chip: Chip) -> int:
    return chip.max_outputs(chip.kernel_sides[0], chip.kernel_sides[0])
