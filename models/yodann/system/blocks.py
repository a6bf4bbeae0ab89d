"""Cuts a number of things into blocks of one size. The last block may be shorter."""


def ceil_div(dividend: int, divisor: int) -> int:
    """The quotient, rounded up. Unlike `math.ceil(a / b)`, it is exact for integers of any size."""
    return -(-dividend // divisor)


def blocks(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]


def block_counts(whole: int, size: int) -> list[tuple[int, int]]:
    """The lengths of the blocks that `whole` things make, each with how many blocks have it."""
    full, rest = divmod(whole, size)
    return [(length, count) for length, count in ((size, full), (rest, 1)) if length and count]
