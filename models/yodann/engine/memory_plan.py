"""Places buffers in memory, so that two share space only if they are never needed at once."""

from collections.abc import Mapping
from typing import NamedTuple

from yodann.system.blocks import ceil_div

LINE_BYTES = 64  # a burst never leaves an aligned line of this size


class Need(NamedTuple):
    """A buffer's size, and the first and the last descriptor that use it."""

    size: int
    first: int
    last: int


def whole_lines(size: int) -> int:
    return ceil_div(size, LINE_BYTES) * LINE_BYTES


def plan_memory(needs: Mapping[int, Need], start: int) -> dict[int, int]:
    """Each buffer's address, from `start` on. The largest go first, each into the lowest gap."""
    addresses: dict[int, int] = {}
    for buffer, need in sorted(needs.items(), key=lambda item: -item[1].size):
        taken = sorted(
            (address, address + whole_lines(needs[other].size))
            for other, address in addresses.items()
            if needs[other].first <= need.last and need.first <= needs[other].last
        )
        address = start
        for begin, end in taken:
            if address + need.size <= begin:
                break
            address = max(address, end)
        addresses[buffer] = address
    return addresses
