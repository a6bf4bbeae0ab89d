"""One layer of a network: in floating point, in calibration, and on the chip."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from yodann import reference
from yodann.chip import Chip
from yodann.network.graph.chip_node import ChipNode
from yodann.network.graph.lattice import Floats
from yodann.network.passes.scaling import Ranges, Scaling, exact_scaling, paper_scaling
from yodann.network.runtime.host import Values
from yodann.network.runtime.lowering import Lowered, lower, naming
from yodann.network.runtime.pixels import Pixels, quantised_pixels, rounded_pixels
from yodann.network.runtime.report import LayerReport
from yodann.q29 import ONE, Codes
from yodann.tiling.conv import Engine, group_sums
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.limits import check_call
from yodann.tiling.plan import plan_layer, stage_channels

_SUMS_AT_ONCE = 2**23
_LEAST_FOR_A_MEAN = 32  # the mean of fewer errors says more of those inputs than of the weights


class ChipStep:
    """Each method takes the values of several runs of the graph, and adds its output to them."""

    def __init__(self, node: ChipNode, mode: str, chip: Chip) -> None:
        self.node, self.chip = node, chip
        self.mode = mode if node.planes.is_binary else "exact"  # planes add up as raw sums only
        self.words = max(node.exact_words, 1) if self.mode == "exact" else 1
        self.inputs = [node.input]
        self.ranges = Ranges()
        self._groups = 1
        # What rounding the weights took from each channel's sums in calibration, and their number.
        self._lost, self._sums = np.zeros(len(node.gain)), 0

    def lower(self, runs: list[Values]) -> Lowered:
        inputs = [values[self.node.input] for values in runs]
        return lower(self.node, inputs, self.mode)

    def calls(self, shape: LayerShape) -> list[LayerShape]:
        """The layer as the chip runs it: planes are more outputs, and words more images.

        A large batch goes in parts, so that their sums take no more memory than one plane's would.
        """
        planes = self.node.planes
        one = replace(shape, images=self.words, out_channels=planes.outputs)
        parts = (planes.bits + planes.has_ones) * self.words
        each = max(-(-shape.images // parts), _SUMS_AT_ONCE // one.output_count)
        counts = (min(each, shape.images - start) for start in range(0, shape.images, each))
        return [replace(one, images=count * self.words) for count in counts]

    def _require_finite(self, lowered: Lowered) -> None:
        if not np.isfinite(lowered.images).all():
            raise ValueError(f"the input of layer {self.node.name} holds NaN or infinity")

    def _store(self, runs: list[Values], lowered: Lowered, outputs: Floats) -> None:
        for values, output in zip(runs, lowered.restore(outputs), strict=True):
            values[self.node.output] = output

    def run_float(self, runs: list[Values]) -> Lowered:
        lowered, node = self.lower(runs), self.node
        sums = lowered.float_sums(node.planes.ideal)
        self._store(runs, lowered, _scaled(lowered, sums, node.gain, node.offset))
        return lowered

    def calibrate(self, runs: list[Values]) -> list[LayerShape]:
        """Returns the `calls` for these runs."""
        lowered, ranges = self.run_float(runs), self.ranges
        self._require_finite(lowered)
        ranges.observe(lowered.images)
        if self.node.planes.lost is not None:
            lost = lowered.float_sums(self.node.planes.lost)
            self._lost += lost.sum(axis=(0, 2, 3), dtype=float)
            self._sums += lost[:, 0].size
        if self.mode == "paper":
            scaling = exact_scaling(ranges, self.node.gain, self.node.offset)
            layer = self._layer(lowered.shape, rounded_pixels(lowered, scaling).words[0], scaling)
            groups = stage_channels(layer.shape, self.chip)
            self._groups, unit, whole = len(groups), 2.0**-ranges.exponent, np.zeros(1)
            for channels in groups:
                sums = group_sums(layer, channels)
                whole = whole + sums
                ranges.group_sum = max(ranges.group_sum, np.abs(sums).max() * unit)
            ranges.whole_sum = max(ranges.whole_sum, np.abs(whole).max() * unit)
        return self.calls(lowered.shape)

    @cached_property
    def scaling(self) -> Scaling:
        """Fixed once calibration is over."""
        gain, offset = self.node.gain, self.node.offset
        if self.mode == "paper":
            products = self.node.planes.numbers[0].size
            return paper_scaling(self.ranges, gain, offset, products, self._groups)
        if self._sums >= _LEAST_FOR_A_MEAN:
            offset = offset + gain * self._lost / self._sums
        return exact_scaling(self.ranges, gain, offset)

    def _pixels(self, lowered: Lowered) -> Pixels:
        if self.mode == "paper":
            return rounded_pixels(lowered, self.scaling)
        if self.node.exact_words:
            return quantised_pixels(lowered, self.words, None)
        return quantised_pixels(lowered, 1, self.scaling.exponent, bool(self.ranges.step))

    def _layer(self, shape: LayerShape, codes: Codes, scaling: Scaling) -> Layer:
        with naming(self.node):
            check_call(shape)
        signs = self.node.planes.signs
        signs = signs.reshape(len(signs), shape.group_inputs, shape.rows.kernel, -1)
        if shape.mode == "paper":
            return Layer(shape, codes, signs, scaling.scale, scaling.bias)
        zeros = np.zeros(len(signs), np.int16)
        return Layer(shape, codes, signs, zeros + ONE, zeros)

    def run(
        self,
        runs: list[Values],
        engine: Engine,
        report: LayerReport,
        on_call: Callable[[Layer], None],
    ) -> None:
        """`on_call` gets the layer as the chip saw it."""
        lowered, scaling = self.lower(runs), self.scaling
        self._require_finite(lowered)
        pixels, images = self._pixels(lowered), slice(0, 0)
        report.saturations["inputs"] += pixels.clipped
        outputs = np.empty(lowered.shape.output_shape, lowered.images.dtype)
        for shape in self.calls(lowered.shape):
            images = slice(images.stop, images.stop + shape.images // self.words)
            layer = self._layer(shape, pixels.of_images(images), scaling)
            totals, cycles = engine.totals(layer)
            report.cycles += cycles
            report.cost += plan_layer(shape, self.chip).cost
            report.products += shape.products
            if self.mode == "paper":
                self._count_saturations(layer, totals, report.saturations)
                sums: Floats | Codes = reference.saturate_results(totals)
            else:
                sums = pixels.combine(self.node.planes.combine(totals), images)
            outputs[images] = _scaled(lowered, sums, scaling.unit, scaling.offset)
            on_call(layer)
        self._store(runs, lowered, outputs)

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


def _scaled(lowered: Lowered, sums: Floats | Codes, gain: Floats, offset: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        outputs = sums * gain[:, None, None]
        outputs += offset[:, None, None]
        return np.asarray(outputs, lowered.images.dtype)
