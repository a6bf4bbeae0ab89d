"""The shape of a job."""

from dataclasses import dataclass

from yodann.padding import Padding


@dataclass(frozen=True)
class Header:
    """Everything about a job but its data. It need not be legal: `Chip.check` decides that."""

    kernel_height: int
    kernel_width: int
    in_channels: int
    out_channels: int
    height: int
    width: int
    pad_top: int = 0
    pad_bottom: int = 0
    pad_left: int = 0
    pad_right: int = 0
    keep_filters: bool = False
    raw_sums: bool = False
    mode: int = 0
    reserved: int = 0  # the reserved bits, each at its place in the header

    @property
    def padding(self) -> Padding:
        return (self.pad_top, self.pad_bottom), (self.pad_left, self.pad_right)

    @property
    def out_height(self) -> int:
        return self.pad_top + self.height + self.pad_bottom - self.kernel_height + 1

    @property
    def out_width(self) -> int:
        return self.pad_left + self.width + self.pad_right - self.kernel_width + 1

    @property
    def filter_shape(self) -> tuple[int, int, int, int]:
        return self.out_channels, self.in_channels, self.kernel_height, self.kernel_width

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.in_channels, self.height, self.width

    def __str__(self) -> str:
        text = (
            f"{self.kernel_height}×{self.kernel_width} kernel, "
            f"{self.in_channels} → {self.out_channels} channels, {self.height}×{self.width} image"
        )
        if self.padding != ((0, 0), (0, 0)):
            text += f", padding {self.padding}"
        if self.keep_filters:
            text += ", keep filters"
        if self.raw_sums:
            text += ", raw sums"
        return text
