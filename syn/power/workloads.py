"""The jobs that power is measured on, and the parts of each that are the steady state."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
import onnx
import onnxruntime

from yodann import reference, to_q29
from yodann.chip import MAX_KERNEL, Chip
from yodann.header import Header
from yodann.job import Job
from yodann.q29 import MAX_CODE, MIN_CODE, ONE, Codes
from yodann.stream import HEADER_WORDS, Words, baseline, encode_job, encode_outputs

CNV_FILES = ("networks/cnv_cifar10.onnx", "networks/cifar10_inputs.npy")

_WINDOW_WORDS = 512  # at least, in two columns of the image
_PIPELINE_CYCLES = 8  # after a pixel's last word, until its results are on their way out


@dataclass(frozen=True)
class Workload:
    """It is measured while the chip takes these words of its job."""

    name: str
    spans: list[range]
    operations_a_word: int


@dataclass(frozen=True)
class Run:
    header: Header
    words: Words
    expected: tuple[Words, Words]
    workloads: list[Workload]


def runs(chip: Chip, *, is_baseline: bool = False, data: Path | None = None) -> Iterator[Run]:
    """Full blocks of random data, and with `data` two layers of the CNV network."""
    for side in (7, 5, 3):
        if side in chip.kernel_sides:
            yield _run(f"{side}x{side}", _random_job(side, chip, is_baseline))
    if data and chip.multi_kernel:
        for number, (pixels, filters) in enumerate(_cnv_layers(data), 1):
            inputs = min(len(pixels), chip.max_inputs(3, 3))
            weights = filters[: chip.max_outputs(3, 3), :inputs]
            # Tall enough for the whole window, or else as many more columns as that takes.
            rows = min(_rows(3, inputs), pixels.shape[1])
            columns = 2 + ceil(_WINDOW_WORDS / (inputs * (rows - 2 - _lead(inputs))))
            scale = to_q29(1 / np.sqrt(weights[0].size))
            yield _run(f"cnv-{number}", Job(pixels[:inputs, :rows, :columns], weights, scale))


def _lead(inputs: int) -> int:
    """The output pixels at the top of a column that fill the pipeline."""
    return 1 + ceil(_PIPELINE_CYCLES / inputs)


def _rows(side: int, inputs: int) -> int:
    return side - 1 + _lead(inputs) + ceil(_WINDOW_WORDS / (2 * inputs))


def _random_job(side: int, chip: Chip, is_baseline: bool) -> Job:
    """Every code is equally likely. The scales keep nearly all results from saturating."""
    random = np.random.default_rng(side)
    inputs, outputs = chip.max_inputs(side, side), chip.max_outputs(side, side)
    pixels = random.integers(MIN_CODE, MAX_CODE + 1, (inputs, _rows(side, inputs), side + 1))
    shape = (outputs, inputs, side, side)
    gain = ONE // (2 * side * int(np.sqrt(inputs)))
    scale = random.integers(gain // 2, gain + 1, outputs) * random.choice([-1, 1], outputs)
    job = Job(pixels, random.choice([-1, 1], shape), scale, random.integers(-ONE, ONE, outputs))
    if is_baseline:  # weights within ±1, which the Q7.9 sum can hold as it does the binary chip's
        return baseline.with_weights(job, random.integers(-ONE, ONE + 1, shape))
    return job


def _run(name: str, job: Job) -> Run:
    h = job.header
    words = baseline.encode(job) if h.mode else encode_job(job)
    sums = baseline.sums(job) if h.mode else reference.job_sums(job)
    column, first = h.height * h.in_channels, len(words) - job.pixels.size
    above = (h.kernel_height - 1 + _lead(h.in_channels)) * h.in_channels
    starts = range(first + (h.kernel_width - 1) * column, len(words), column)
    spans = [range(start + above, start + column) for start in starts]
    workloads = [Workload(name, spans, 2 * job.weights[:, 0].size)]
    if h.kernel_height == MAX_KERNEL:  # the filters of whole input channels, from the second on
        each = (first - HEADER_WORDS - 2 * h.out_channels) // h.in_channels
        count = min(h.in_channels - 1, ceil(_WINDOW_WORDS / each))
        start = HEADER_WORDS + each
        workloads.append(Workload("load", [range(start, start + count * each)], 0))
    return Run(h, words, encode_outputs(h, reference.job_outputs(job, sums)), workloads)


def _cnv_layers(data: Path) -> Iterator[tuple[Codes, Codes]]:
    """The first two convolutions' inputs for the first test image, and their weights."""
    model, images = onnx.load(data / CNV_FILES[0]), np.load(data / CNV_FILES[1])
    graph = model.graph
    layers = [node.input for node in graph.node if node.op_type == "Conv"][:2]
    graph.output.extend(onnx.ValueInfoProto(name=inputs[0]) for inputs in layers)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    activations = session.run([inputs[0] for inputs in layers], {graph.input[0].name: images[:1]})
    weights = {tensor.name: tensor for tensor in graph.initializer}
    for pixels, inputs in zip(activations, layers, strict=True):
        yield to_q29(pixels[0]), onnx.numpy_helper.to_array(weights[inputs[1]])
