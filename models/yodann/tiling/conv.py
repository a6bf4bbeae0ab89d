"""A convolution layer of any size, on the RTL or on the reference model."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
import torch

from yodann import reference
from yodann.chip import Chip, as_chip
from yodann.native.runner import Simulation, runner_for, simulate
from yodann.q29 import Codes
from yodann.system.parallel import in_order, on_all_cores
from yodann.tiling.layer import Layer
from yodann.tiling.merging import Merge
from yodann.tiling.on_engine import results_on_engine
from yodann.tiling.plan import Batch, Stage, plan_layer, stage_channels
from yodann.tiling.stripes import as_slice, sample

BACKENDS = ("rtl", "model")

_AHEAD_ON_A_CLUSTER = 64


@dataclass(frozen=True)
class Backend:
    """Where the jobs of a layer run, when the host cuts it up and adds their outputs."""

    name: str = "rtl"
    chip: Chip = field(default_factory=Chip)
    executor: Executor | None = None
    on_cycles: Callable[[int], None] = lambda cycles: None  # called as the RTL gets through them

    def __post_init__(self) -> None:
        if self.name not in BACKENDS:
            raise ValueError(f"backend is {self.name!r}; it must be 'rtl' or 'model'")

    def totals(self, layer: Layer, merge: Merge | None = None) -> tuple[Codes, int]:
        """The host's (N, O, H, W) totals, and the cycles counted on the RTL.

        In exact mode they are the exact sums, or the totals that a `merge` makes of those. In paper
        mode they are the sums of the channel groups' results, not yet saturated.
        """
        images, outputs, *size = layer.shape.output_shape
        shape = (images, len(merge.weights) if merge else outputs, *size)
        if not images:
            return np.zeros(shape, np.int64), 0
        if self.name == "model":
            totals = merge.model_totals(layer) if merge else _model_totals(layer, self.chip)
            return totals, 0
        plan = plan_layer(layer.shape, self.chip)
        totals, cycles = np.zeros(shape, np.int64), 0
        with closing(self._simulate(layer, plan.batches())) as simulations:
            for stage in plan.stages:
                scaled_by_host = stage.raw_sums and layer.shape.mode == "paper"
                sums = np.zeros_like(totals) if scaled_by_host else totals
                for batch in stage.batches():
                    simulation = next(simulations)
                    for place, values in batch.placed(simulation.outputs, sums):
                        if merge:
                            merge.add(place, batch.outputs, values)
                        else:
                            place[batch.outputs] += values
                    cycles += simulation.cycles
                    self.on_cycles(simulation.cycles)
                if stage.split.shared_centre:
                    centre = _centre_pixels(layer, stage, shape[1])
                    sums -= (centre * merge.total_worth[:, None, None]) if merge else centre
                if scaled_by_host:
                    totals += _group_results(layer, stage.channels, sums)
        return totals, cycles

    def _simulate(
        self, layer: Layer, batches: Iterator[Batch]
    ) -> Generator[Simulation, None, None]:
        jobs = (list(batch.jobs(layer)) for batch in batches)
        if self.executor:
            work = partial(simulate, chip=self.chip)
            yield from in_order(self.executor, work, jobs, _AHEAD_ON_A_CLUSTER)
        else:
            yield from on_all_cores(runner_for(self.chip).simulate, jobs)


def group_sums(layer: Layer, channels: range) -> Codes:
    """The model's exact sums over these input channels of each group."""
    shape = layer.shape
    return reference.exact_sums(
        _by_group(layer, channels).reshape(shape.images, -1, *layer.pixels.shape[2:]),
        layer.weights[:, as_slice(channels)],
        shape.padding,
        (shape.rows.stride, shape.columns.stride),
        (shape.rows.dilation, shape.columns.dilation),
        shape.groups,
    )


def _by_group(layer: Layer, channels: range) -> Codes:
    images, _, *size = layer.pixels.shape
    return layer.pixels.reshape(images, layer.shape.groups, -1, *size)[:, :, as_slice(channels)]


def _group_results(layer: Layer, channels: range, sums: Codes) -> Codes:
    return reference.chip_results(sums, layer.scale, layer.bias_for(channels))


def _model_totals(layer: Layer, chip: Chip) -> Codes:
    """Straight from the definition of the two modes, with no tiling."""
    groups = stage_channels(layer.shape, chip)
    if layer.shape.mode == "exact":
        return group_sums(layer, groups[0])
    return reduce(np.add, (_group_results(layer, g, group_sums(layer, g)) for g in groups))


def _centre_pixels(layer: Layer, stage: Stage, totals: int) -> Codes:
    """For each of that many totals of a pixel, the sum of the pixels under the kernel's centre."""
    top, left = (grid.position(0, grid.axis.kernel // 2) for grid in stage.grids)
    rows = range(top, top + layer.shape.rows.outputs)
    columns = range(left, left + layer.shape.columns.outputs)
    added = _by_group(layer, stage.channels).sum(axis=2, dtype=np.int64)
    return sample(added, rows, columns).repeat(totals // layer.shape.groups, axis=1)


def finish(layer: Layer, totals: Codes) -> Codes:
    """Turns the totals into Q2.9 results, in place."""
    for image in totals:
        scaled = image
        if layer.shape.mode == "exact":
            scaled = reference.scale_and_bias(image, layer.scale, layer.bias)
        image[...] = reference.saturate_results(scaled)
    return totals


def conv2d(
    x: Any,
    weight: Any,
    scale: Any = None,
    bias: Any = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
    mode: str = "exact",
    backend: str = "rtl",
    *,
    chip: Chip | None = None,
    executor: Executor | None = None,
    return_cycles: bool = False,
) -> Any:
    """Convolves Q2.9 codes (N,)C,H,W with ±1 weights O,C/groups,kh,kw, and returns Q2.9 codes.

    `scale` and `bias` are one code for each output channel; the defaults are 512 and 0. The other
    options before `mode` are Torch's. The result is a tensor if `x` is one, or else an array.

    mode: "exact" scales the exact sum; "paper" scales each job's input channels on chip.
    backend: "rtl" simulates the chip; "model" gives the same bits from Torch; "engine" gives them
        from the engine's RTL, which reads the layer from a simulated memory, in exact mode only.
    executor: runs the simulations, in place of a thread for each core.
    return_cycles: also return the cycles counted on the RTL, which are 0 for the model.
    """
    if backend not in (*BACKENDS, "engine"):
        raise ValueError(f"backend is {backend!r}; it must be 'rtl', 'model' or 'engine'")
    chip = as_chip(chip)
    layer = Layer.from_arguments(
        x,
        weight,
        scale,
        bias,
        stride=stride,
        padding=padding,
        dilation=dilation,
        groups=groups,
        mode=mode,
    )
    if backend == "engine":
        results, cycles = results_on_engine(layer, chip, executor)
    else:
        totals, cycles = Backend(backend, chip, executor).totals(layer)
        results = finish(layer, totals)
    y = like(x, results if np.ndim(x) == 4 else results[0])
    return (y, cycles) if return_cycles else y


def like(original: Any, result: Any) -> Any:
    """`result` as a tensor, if `original` is one."""
    return torch.from_numpy(result) if isinstance(original, torch.Tensor) else result
