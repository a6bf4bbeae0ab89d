"""A configuration of the chip, and which jobs it can run."""

from collections.abc import Iterator
from dataclasses import dataclass

from yodann.header import Header

CHANNEL_COUNTS = (2, 4, 8, 16, 32)
MAX_KERNEL = 7
DUAL_KERNEL = 5  # up to this size, a SoP unit takes two kernels
QUAD_KERNEL = 3  # and up to this size, four on the dense chip
OPERATORS = 2 * DUAL_KERNEL**2
MEMORY_WORDS = 1024
QUAD_WORDS = MEMORY_WORDS * (MAX_KERNEL - 1) // (QUAD_KERNEL - 1)  # the same words, in two columns
BANK_WORDS = 128
MAX_WIDTH = 4095


class IllegalJobError(ValueError):
    """A job that the chip refuses. `rule` is a short name for the first rule that it breaks."""

    def __init__(self, message: str, rule: str = "") -> None:
        super().__init__(message)
        self.rule = rule


@dataclass(frozen=True)
class Chip:
    """The parameters of the `yodann` module: `NumCh`, `MultiKernel`, `LatchMem` and `Dense`."""

    channels: int = 32
    multi_kernel: bool = True
    latch_mem: bool = False
    dense: bool = False

    def __post_init__(self) -> None:
        if self.channels not in CHANNEL_COUNTS:
            raise ValueError(f"channels is {self.channels!r}; a chip has 2, 4, 8, 16 or 32")
        if self.dense and not self.multi_kernel:
            raise ValueError("a dense chip needs multi_kernel: it gains only on kernels up to 3×3")

    def __str__(self) -> str:
        parts = [f"{self.channels} channels"]
        if not self.multi_kernel:
            parts.append("7×7 only")
        if self.latch_mem:
            parts.append("latch memory")
        if self.dense:
            parts.append("dense")
        return ", ".join(parts)

    @property
    def parameters(self) -> dict[str, int]:
        """As the RTL names them. `Dense` is left at its default unless it is 1."""
        parameters = {
            "NumCh": self.channels,
            "MultiKernel": int(self.multi_kernel),
            "LatchMem": int(self.latch_mem),
        }
        if self.dense:
            parameters["Dense"] = 1
        return parameters

    @property
    def kernel_sides(self) -> range:
        """The kernel heights and widths that it takes."""
        return range(1 if self.multi_kernel else MAX_KERNEL, MAX_KERNEL + 1)

    def kernels_per_unit(self, kernel_height: int, kernel_width: int) -> int:
        """How many kernels of this size a SoP unit takes: 1, 2 or 4."""
        side = max(kernel_height, kernel_width)
        if self.dense and side <= QUAD_KERNEL:
            return 4
        return 2 if self.multi_kernel and side <= DUAL_KERNEL else 1

    def max_outputs(self, kernel_height: int, kernel_width: int) -> int:
        """The most output channels of one job."""
        return self.channels * self.kernels_per_unit(kernel_height, kernel_width)

    def max_inputs(self, kernel_height: int, kernel_width: int) -> int:
        """The most input channels of one job."""
        return self.channels * (2 if self.kernels_per_unit(kernel_height, kernel_width) == 4 else 1)

    def column_words(self, kernel_height: int, kernel_width: int) -> int:
        """The most that height × input channels may be."""
        quad = self.kernels_per_unit(kernel_height, kernel_width) == 4
        return QUAD_WORDS if quad else MEMORY_WORDS

    def max_height(self, kernel_height: int, kernel_width: int, inputs: int) -> int:
        """The tallest image of one job with that many input channels."""
        return min(MEMORY_WORDS, self.column_words(kernel_height, kernel_width) // inputs)

    def check(self, header: Header, previous: Header | None = None) -> None:
        """Raises a ValueError that names the field, unless the job may follow `previous`."""
        for rule, message in self._broken_rules(header, previous):
            raise IllegalJobError(message, rule)

    def _broken_rules(self, h: Header, previous: Header | None) -> Iterator[tuple[str, str]]:
        if h.mode:
            yield "mode", f"mode is {h.mode}; the only mode is 0"
        if h.reserved:
            yield "reserved", f"reserved header bits are {h.reserved:#x}; they must be 0"

        kernel = h.kernel_height, h.kernel_width
        with_kernel = f" with a {h.kernel_height}×{h.kernel_width} kernel"
        if_dense = with_kernel if self.dense else ""
        for field, value, least, most, where in (
            ("kernel height", h.kernel_height, self.kernel_sides[0], MAX_KERNEL, ""),
            ("kernel width", h.kernel_width, self.kernel_sides[0], MAX_KERNEL, ""),
            ("input channels", h.in_channels, 1, self.max_inputs(*kernel), if_dense),
            ("output channels", h.out_channels, 1, self.max_outputs(*kernel), with_kernel),
            ("height", h.height, 1, MEMORY_WORDS, ""),
            ("width", h.width, 1, MAX_WIDTH, ""),
        ):
            if not least <= value <= most:
                allowed = f"{least} to {most}" if least < most else f"only {most}"
                rule = f"{field} too {'small' if value < least else 'large'}"
                yield rule, f"{field} is {value}; this chip takes {allowed}{where}"

        if (words := h.height * h.in_channels) > self.column_words(*kernel):
            yield (
                "image memory",
                f"height {h.height} × {h.in_channels} channels needs {words} words; "
                f"the image memory has {self.column_words(*kernel)}{if_dense}",
            )

        for axis, sides, pads, size, side in (
            ("height", "top + bottom", h.padding[0], h.height, h.kernel_height),
            ("width", "left + right", h.padding[1], h.width, h.kernel_width),
        ):
            if sum(pads) >= side:
                yield (
                    f"padding {sides}",
                    f"padding {sides} is {pads[0]} + {pads[1]}; "
                    f"kernel {axis} {side} allows {side - 1}",
                )
            if size + sum(pads) < side:
                yield (
                    f"no output {axis}",
                    f"{axis} {size} with padding {sum(pads)} gives no output pixel; "
                    f"kernel {axis} {side} needs {side}",
                )

        if h.keep_filters and previous is None:
            yield "no filters to keep", "keep filters is set, but no earlier job loaded any"
        elif h.keep_filters and previous and previous.filter_shape != h.filter_shape:
            yield (
                "other filters to keep",
                f"keep filters is set for shape {h.filter_shape}; "
                f"the previous job's filters have shape {previous.filter_shape}",
            )


LARGEST_CHIP = Chip(dense=True)  # it takes every job that any chip takes


def as_chip(chip: object) -> Chip:
    """A caller's `chip` argument. None is the paper's chip."""
    if chip is None or isinstance(chip, Chip):
        return chip or Chip()
    raise ValueError(f"chip is {chip!r}; it must be a Chip, such as yodann.Chip(channels=8)")
