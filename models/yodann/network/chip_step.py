"""One binary layer of a network: in floating point, in calibration, and on the chip."""

from functools import cached_property

import numpy as np

from yodann import reference
from yodann.chip import Chip
from yodann.network.binary import BinaryNode, Floats
from yodann.network.host import Values
from yodann.network.lowering import Lowered, lower
from yodann.network.report import LayerReport
from yodann.network.scaling import Ranges, Scaling, exact_scaling, paper_scaling, quantise
from yodann.q29 import Codes
from yodann.tiling.conv import Engine, group_sums
from yodann.tiling.layer import Layer
from yodann.tiling.plan import plan_layer, stage_channels


class ChipStep:
    """Each method takes the values of several runs of the graph, and adds its output to them."""

    def __init__(self, node: BinaryNode, mode: str, chip: Chip) -> None:
        self.node, self.mode, self.chip = node, mode, chip
        self.inputs = [node.input]
        self.ranges = Ranges()
        self._groups = 1

    def lower(self, runs: list[Values]) -> Lowered:
        inputs = [values[self.node.input] for values in runs]
        return lower(self.node, inputs, self.mode)

    def _require_finite(self, lowered: Lowered) -> None:
        if not np.isfinite(lowered.images).all():
            raise ValueError(f"the input of layer {self.node.name} holds NaN or infinity")

    def _store(
        self,
        runs: list[Values],
        lowered: Lowered,
        sums: Floats | Codes,
        gain: Floats,
        offset: Floats,
    ) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = sums * gain[:, None, None] + offset[:, None, None]
            outputs = outputs.astype(lowered.images.dtype)
        for values, output in zip(runs, lowered.restore(outputs), strict=True):
            values[self.node.output] = output

    def run_float(self, runs: list[Values]) -> Lowered:
        lowered = self.lower(runs)
        self._store(runs, lowered, lowered.float_sums(), self.node.gain, self.node.offset)
        return lowered

    def calibrate(self, runs: list[Values]) -> Lowered:
        lowered, ranges = self.run_float(runs), self.ranges
        self._require_finite(lowered)
        ranges.observe(lowered.images)
        if self.mode == "paper":
            layer, _ = self._quantised(
                lowered, exact_scaling(ranges, self.node.gain, self.node.offset)
            )
            groups = stage_channels(layer.shape, self.chip)
            self._groups, unit, whole = len(groups), 2.0**-ranges.exponent, np.zeros(1)
            for channels in groups:
                sums = group_sums(layer, channels)
                whole = whole + sums
                ranges.group_sum = max(ranges.group_sum, np.abs(sums).max() * unit)
            ranges.whole_sum = max(ranges.whole_sum, np.abs(whole).max() * unit)
        return lowered

    @cached_property
    def scaling(self) -> Scaling:
        """Fixed once calibration is over."""
        node = self.node
        if self.mode == "exact":
            return exact_scaling(self.ranges, node.gain, node.offset)
        return paper_scaling(self.ranges, node.gain, node.offset, node.signs[0].size, self._groups)

    @staticmethod
    def _quantised(lowered: Lowered, scaling: Scaling) -> tuple[Layer, int]:
        codes, clipped = quantise(lowered.images, scaling.exponent)
        return Layer(lowered.shape, codes, lowered.signs, scaling.scale, scaling.bias), clipped

    def run(self, runs: list[Values], engine: Engine, report: LayerReport) -> Layer:
        """Returns the layer as the chip saw it."""
        lowered = self.lower(runs)
        self._require_finite(lowered)
        layer, clipped = self._quantised(lowered, self.scaling)
        totals, cycles = engine.totals(layer)
        report.cycles += cycles
        report.cost += plan_layer(layer.shape, self.chip).cost
        report.products += layer.shape.products
        report.saturations["inputs"] += clipped
        if self.mode == "paper":
            self._count_saturations(layer, totals, report.saturations)
            totals = reference.saturate_results(totals)
        self._store(runs, lowered, totals, self.scaling.unit, self.scaling.offset)
        return layer

    def _count_saturations(self, layer: Layer, totals: Codes, counts: dict[str, int]) -> None:
        """With the model, since the chip does not say when it clamps."""
        counts["results"] += int(np.count_nonzero(reference.saturate_results(totals) != totals))
        for channels in stage_channels(layer.shape, self.chip):
            sums = group_sums(layer, channels)
            acc = reference.saturate_sums(sums)
            results = reference.scale_and_bias(acc, layer.scale, layer.bias * (channels.start == 0))
            counts["sums"] += int(np.count_nonzero(acc != sums))
            counts["results"] += int(
                np.count_nonzero(reference.saturate_results(results) != results)
            )
