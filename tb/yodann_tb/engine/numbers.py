"""The data, the scales and the limits of a random descriptor."""

from random import Random

import numpy as np

from yodann.engine.descriptor import (
    BIAS_BITS,
    MULTIPLIER_BITS,
    SCALE_LAYOUT,
    SHIFT_BITS,
    Operation,
    encode_scales,
    signed_range,
)
from yodann_tb.engine.recipes import Recipe

_SMALL_BITS = 11  # a few such values add up within a halfword
_UNUSED_BITS = np.array(
    (-1 << MULTIPLIER_BITS, 2**32 - 2**SHIFT_BITS, -1 << BIAS_BITS), SCALE_LAYOUT
)


class Numbers:
    """Unless the data is extreme, most results stay within their limits: a clamp hides errors."""

    def __init__(self, random: Random, recipe: Recipe) -> None:
        self._random, self._kind = random, recipe.data
        self._result_bits = 32 if recipe.wide else 16
        # With no shift, or with the short one of ties, nothing makes a large value smaller.
        small = self._kind == "ties" or not (recipe.scaled or recipe.wide)
        small = small and self._kind != "extreme"
        self._tie_shift = random.randrange(MULTIPLIER_BITS - 3) if recipe.scaled else 0

        self.halfword_bits = _SMALL_BITS if small else 16
        self.partial_bits = _SMALL_BITS if small else random.choice([16, 24, 31, 32])
        self.worth = random.randint(1, 2) if small else self._signed(8) % 256
        most = MULTIPLIER_BITS if recipe.scaled or self._kind == "extreme" else 15
        shortcut_bits = random.choice([most, random.randint(2, most)])
        self.shortcut_multiplier = self._few_ties() if small else self._signed(shortcut_bits)

        # About how wide the total and the shortcut's product get. A scale's shift follows them.
        self._total_bits = 22 if recipe.operation == Operation.CONVOLVE else 18
        if recipe.partial:
            self._total_bits = max(self._total_bits, self.partial_bits)
        self._shortcut_bits = (16 + shortcut_bits) if recipe.shortcut else 0

    def _signed(self, bits: int) -> int:
        low, high = signed_range(bits)
        if self._kind == "extreme":
            return self._random.choice([low, low, -1, 0, 1, high, high])
        return self._random.randint(low, high)

    def _few_ties(self) -> int:
        return self._random.choice([-3, -1, 1, 2, 3]) << self._tie_shift

    def values(self, length: int, size: int, bits: int) -> bytes:
        """`length` bytes of signed integers, each of `size` bytes."""
        values = [self._signed(bits) for _ in range(length // size)]
        return np.array(values, f"<i{size}").tobytes()

    def scales(self, count: int) -> bytes:
        """Entries of the table. The bits that the engine must ignore are random."""
        scales = [self._scale() for _ in range(count)]
        multipliers, shifts, biases = zip(*scales, strict=True)
        entries = encode_scales(multipliers, shifts, biases)
        unused = np.frombuffer(_UNUSED_BITS.tobytes() * count, np.uint8)
        noise = np.frombuffer(self._random.randbytes(len(entries)), np.uint8)
        return bytes(np.frombuffer(entries, np.uint8) ^ (noise & unused))

    def _scale(self) -> tuple[int, int, int]:
        """A multiplier, a shift and a bias."""
        random = self._random
        if self._kind == "ties":
            return self._few_ties(), self._tie_shift + random.randint(1, 2), self._few_ties()
        if self._kind == "extreme":
            shift = random.choice([0, 63, random.randrange(64), random.randrange(26, 64)])
            return self._signed(MULTIPLIER_BITS), shift, self._signed(BIAS_BITS)
        bits = random.choice([MULTIPLIER_BITS, random.randint(2, MULTIPLIER_BITS)])
        exact_bits = max(self._total_bits + bits, self._shortcut_bits)
        shift = max(0, exact_bits - self._result_bits + random.randrange(6))
        return self._signed(bits), shift, self._signed(min(exact_bits - 1, BIAS_BITS))

    def limits(self) -> tuple[int, int]:
        random = self._random
        least, most = signed_range(self._result_bits)
        bits = random.randint(_SMALL_BITS, self._result_bits)
        low, high = sorted([self._signed(bits), self._signed(bits)])
        widest = least, most
        return random.choice([widest, widest, widest, widest, (0, most), (low, high)])
