"""A layer on the engine's RTL. The host only places each image and reads its results."""

import threading
from concurrent.futures import Executor
from contextlib import closing
from functools import partial

import numpy as np

from yodann.chip import Chip
from yodann.engine.assembler import Assembler, Program
from yodann.engine.descriptor import encode_scales
from yodann.engine.operands import Finish
from yodann.native.engine_runner import LATENCY, EngineRun, engine_runner_for
from yodann.q29 import FRACTION_BITS, MAX_CODE, MIN_CODE, Codes
from yodann.system.parallel import in_order, on_all_cores
from yodann.tiling.descriptors import Plane, add_convolution
from yodann.tiling.layer import Layer


def layer_program(layer: Layer, chip: Chip) -> Program:
    """It turns one of the layer's images into its Q2.9 results."""
    shape = layer.shape
    if shape.mode != "exact":
        raise ValueError(f"mode is {shape.mode!r}; the engine runs layers only in mode 'exact'")
    program = Assembler(chip)
    image = program.tensor(*layer.pixels.shape[1:])
    results = program.tensor(*shape.output_shape[1:])
    bias = layer.bias.astype(np.int64) << FRACTION_BITS
    scales = encode_scales(layer.scale, FRACTION_BITS, bias)
    finish = Finish(results, scales, limits=(MIN_CODE, MAX_CODE))
    largest = max(int(layer.pixels.max(initial=0)), -int(layer.pixels.min(initial=0)))
    add_convolution(program, shape, [Plane(layer.weights)], image, finish, largest)
    return program.link([image], [results])


def run_image(
    program: Program, image: Codes, latency: int = LATENCY, stop: threading.Event | None = None
) -> tuple[Codes, EngineRun]:
    """Runs a program with one input and one output on the RTL."""
    memory = program.loaded()
    program.inputs[0].view(memory)[...] = image
    run = engine_runner_for(program.chip).run_until_done(memory, latency, stop)
    return program.outputs[0].view(memory).copy(), run


def results_on_engine(layer: Layer, chip: Chip, executor: Executor | None) -> tuple[Codes, int]:
    """The (N, O, H, W) results, and the engine's cycles. Each image is one run of the program."""
    work = partial(run_image, layer_program(layer, chip))
    results, cycles = np.empty(layer.shape.output_shape, np.int64), 0
    if executor:
        runs = in_order(executor, work, layer.pixels)
    else:
        engine_runner_for(chip)  # builds, before the threads would each try to
        runs = on_all_cores(work, layer.pixels)
    with closing(runs):
        for number, (values, run) in enumerate(runs):
            results[number] = values
            cycles += run.cycles
    return results, cycles
