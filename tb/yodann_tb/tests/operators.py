"""Which of a SoP unit's operators work for which kernel."""

import numpy as np

from yodann.chip import DUAL_KERNEL, MAX_KERNEL, QUAD_KERNEL, Chip
from yodann.q29 import Codes


def kernel_operators(chip: Chip, height: int, width: int) -> Codes:
    """The operator at each (kernel, row, column) of the window, for kernels of this size."""
    kernels = chip.kernels_per_unit(height, width)
    side = {1: MAX_KERNEL, 2: DUAL_KERNEL, 4: QUAD_KERNEL}[kernels]
    kernel, row, column = np.indices((kernels, height, width))
    # Odd kernels are in the unit's second half. Kernels 2 and 3 follow 0 and 1 in their halves.
    first = (kernel % 2) * DUAL_KERNEL**2 + (kernel // 2) * side**2
    operators: Codes = first + row * side + column
    return operators
