"""What a run of a network did, layer by layer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from yodann.chip import Chip
from yodann.cycles import Cost, operator_use


@dataclass
class LayerReport:
    name: str
    op: str
    reason: str | None  # why it ran on the host; None on the chip
    folded: list[str] = field(default_factory=list)
    input_exponent: int = 0
    mode: str = "exact"
    weight_bits: int | None = None
    weights_rounded: bool = False
    cycles: int = 0
    cost: Cost = field(default_factory=Cost)
    products: int = 0
    saturations: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("inputs", "sums", "results"), 0)
    )
    largest_error: float = 0.0
    largest_value: float = 0.0

    def compare(self, actual: Any, ideal: Any) -> None:
        """Notes how far an output is from the float model's."""
        if actual.shape != ideal.shape:  # rounding changed a size that depends on the values
            self.largest_error = self.largest_value = max(self.largest_value, 1.0)
        elif actual.size:
            error = np.abs(np.subtract(actual, ideal, dtype=float)).max()
            self.largest_error = max(self.largest_error, float(error))
            self.largest_value = max(self.largest_value, float(np.abs(ideal).max()))

    def to_json(self, chip: Chip) -> dict[str, Any]:
        entry = {
            "name": self.name,
            "op": self.op,
            "on": "host" if self.reason else "chip",
            "cycles": self.cycles,
            "weight_bits": self.weight_bits,
        }
        if self.reason:
            return entry | {"reason": self.reason}
        return entry | {
            "weights_rounded": self.weights_rounded,
            "mode": self.mode,
            "predicted_cycles": self.cost.cycles,
            "operator_use": operator_use(self.products, self.cost.cycles, chip),
            "error": self.largest_error / (self.largest_value or 1.0),
            "input_exponent": self.input_exponent,
            "saturations": dict(self.saturations),
            "folded": self.folded,
        }
