"""`yodann estimate`: what the cycle model and the prices of energy say of a layer or a network."""

import json
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from yodann import energy
from yodann.chip import Chip
from yodann.cli.console import print_table, significant
from yodann.cli.geometry import (
    chosen_chip,
    chosen_weight_bits,
    layer_options,
    refuse_layer_options,
    refuse_weight_bits,
)
from yodann.cli.host_layers import HostLayers, describe_host_layers, print_host_layers
from yodann.cycles import Cost, operator_use
from yodann.native.engine_runner import LATENCY
from yodann.network.building.costs import Estimate, estimate_image, estimate_layers
from yodann.q29 import MIN_CODE
from yodann.tiling.layer import Layer, LayerShape
from yodann.tiling.limits import check_call
from yodann.tiling.on_engine import layer_program
from yodann.tiling.plan import plan_layer

if TYPE_CHECKING:
    from yodann.network.graph import Graph

_FASTEST_MHZ = 100_000

# Each chip layer's name, weight bits and calls; the number of inputs; and the host's layers.
Workload = tuple[list[tuple[str, int, list[LayerShape]]], int, HostLayers]
# Each layer's estimate, the bytes of memory, and the nodes that are left for the host.
OnEngine = tuple[dict[str, Estimate], int, HostLayers]


def estimate(arguments: Namespace) -> None:
    if not 0 < arguments.clock <= _FASTEST_MHZ:
        raise ValueError(
            f"--clock is {arguments.clock:g}; it is in MHz, above 0 and at most {_FASTEST_MHZ:,}"
        )
    chip = chosen_chip(arguments)
    if arguments.engine:
        _estimate_on_engine(arguments, chip)
        return
    shapes, inputs, host = _network(arguments) if arguments.model else _layer(arguments)

    def entry(calls: list[LayerShape]) -> dict[str, Any]:
        cost = sum((plan_layer(shape, chip).cost for shape in calls), Cost())
        products = sum(shape.products for shape in calls)
        return vars(cost) | {
            "operations": 2 * products,
            "operator_use": operator_use(products, cost.cycles, chip),
            "estimated_microjoules": sum(energy.microjoules(shape, chip) for shape in calls),
        }

    layers = [{"name": name, "weight_bits": bits} | entry(calls) for name, bits, calls in shapes]
    total = entry([shape for _, _, calls in shapes for shape in calls])
    rate = arguments.clock * 1e6 * inputs / total["cycles"]
    if arguments.json:
        setting = {
            "mode": arguments.mode,
            "channels": chip.channels,
            "dense": chip.dense,
            "inputs": inputs,
            "clock_mhz": arguments.clock,
            "energy_conditions": energy.conditions(chip),
        }
        results = {"frames_per_second": rate, "layers": layers, "host_layers": host}
        print(json.dumps(setting | total | results, indent=2))
        return

    def row(name: str, values: dict[str, Any]) -> list[object]:
        counts = [values[key] for key in ("jobs", "cycles", "load_cycles", "words_in", "words_out")]
        return [name, *counts, f"{values['operator_use']:.1%}", values.get("weight_bits", "")]

    counts = ["jobs", "cycles", "loading", "words in", "words out"]
    print_table(
        ["layer", *counts, "operator use", "weight bits"],
        [row(str(layer["name"]), layer) for layer in layers],
        total=row("all", total),
    )
    print(
        f"By the cycle model, for a batch of {inputs} in {arguments.mode} mode: {_shown(rate)} "
        f"frames a second at {arguments.clock:g} MHz, without the host's time."
    )
    print(
        f"Energy: {significant(total['estimated_microjoules'] / inputs)} µJ a frame, an "
        f"estimate for {energy.conditions(chip)}."
    )
    print_host_layers(host, "in none of these figures")
    if inputs != arguments.batch_size:
        print(f"The model fixes its batch, so a batch of {arguments.batch_size} is rounded up.")


def _shown(rate: float) -> str:
    return f"{rate:,.1f}" if rate >= 1 else f"{rate:.2g}"


def _estimate_on_engine(arguments: Namespace, chip: Chip) -> None:
    if arguments.mode != "exact" or arguments.batch_size != 1:
        raise ValueError("--engine takes no --mode or --batch-size: it runs one input, exactly")
    on_engine = _network_on_engine if arguments.model else _layer_on_engine
    layers, memory_bytes, host = on_engine(arguments, chip)
    total = sum(layers.values(), Estimate())
    rate = arguments.clock * 1e6 / total.cycles

    def entry(estimate: Estimate) -> dict[str, Any]:
        counts = dict(vars(estimate))
        counts["estimated_microjoules"] = counts.pop("microjoules")
        return counts

    if arguments.json:
        setting = {
            "engine": True,
            "channels": chip.channels,
            "dense": chip.dense,
            "inputs": 1,
            "clock_mhz": arguments.clock,
            "energy_conditions": energy.conditions(chip),
        }
        results = {
            "frames_per_second": rate,
            "memory_bytes": memory_bytes,
            "layers": [{"name": name} | entry(estimate) for name, estimate in layers.items()],
            "host_nodes": host,
        }
        print(json.dumps(setting | entry(total) | results, indent=2))
        return
    *rows, last = (
        [name, estimate.descriptors, estimate.cycles, estimate.chip_cycles]
        for name, estimate in [*layers.items(), ("all", total)]
    )
    print_table(["layer", "descriptors", "cycles", "of which the chip's jobs"], rows, total=last)
    print(
        f"An estimate for the engine, with {memory_bytes:,} bytes of memory that answers after "
        f"{LATENCY} cycles: {_shown(rate)} frames a second at {arguments.clock:g} MHz."
    )
    print(
        f"Energy: {significant(total.microjoules)} µJ a frame in the chip's jobs alone, an "
        f"estimate for {energy.conditions(chip)}."
    )
    print_host_layers(host, "in none of these figures")


def _layer_on_engine(arguments: Namespace, chip: Chip) -> OnEngine:
    """It assumes pixels of twelve bits, and random weights, as equal filters would share bytes."""
    shape = _layer_shape(arguments)
    check_call(shape)
    signs = np.random.default_rng(0).integers(0, 2, shape.weight_shape, np.int8) * 2 - 1
    ones = np.ones(shape.out_channels, np.int16)
    pixels = np.broadcast_to(np.int16(MIN_CODE), shape.input_shape)
    program = layer_program(Layer(shape, pixels, signs, ones, ones), chip)
    return {"layer": estimate_image(program.image, chip)}, program.memory_bytes, []


def _network_on_engine(arguments: Namespace, chip: Chip) -> OnEngine:
    from yodann.network.building import emitter, pipeline  # noqa: PLC0415 (a layer needs no Torch)

    graph, example = _model_and_noise(arguments)
    example = example if example.any() else example + 1  # integers round the noise to 0
    graph = pipeline.fit_to_engine(graph, example, chosen_weight_bits(arguments))
    program = emitter.emit(pipeline.plan_steps(graph, example), chip)
    return estimate_layers(program), program.memory_bytes, list(program.host_nodes)


def _layer(arguments: Namespace) -> Workload:
    return [("layer", 1, [_layer_shape(arguments)])], arguments.batch_size, []


def _layer_shape(arguments: Namespace) -> LayerShape:
    if not (arguments.shape and arguments.filters):
        raise ValueError("give an ONNX file, or a layer as --shape C,H,W --filters O,KH,KW")
    refuse_weight_bits(arguments)
    for name, form in (("shape", "C,H,W"), ("filters", "O,KH,KW")):
        if (count := len(getattr(arguments, name))) != 3:
            raise ValueError(f"--{name} takes three numbers, {form}; it has {count}")
    outputs, *kernel = arguments.filters
    weights = (outputs, max(1, arguments.shape[0] // (arguments.groups or 1)), *kernel)
    return LayerShape.from_arguments(
        (arguments.batch_size, *arguments.shape),
        weights,
        mode=arguments.mode,
        **layer_options(arguments),
    )


def _model_and_noise(arguments: Namespace) -> tuple["Graph", NDArray[Any]]:
    from yodann.network.compiled import read_graph  # noqa: PLC0415 (a layer needs no Torch)
    from yodann.network.passes.shapes import noise  # noqa: PLC0415

    refuse_layer_options(arguments, "filters")
    graph = read_graph(arguments.model)
    stated = graph.input.shape[1:] if graph.input.shape else (None,)
    sizes = [size or 0 for size in arguments.shape or stated]
    if min(sizes, default=1) < 1:
        raise ValueError(f"the model takes {graph.input}; give one input's size with --shape")
    return graph, noise(graph.input, tuple(sizes), "--shape" if arguments.shape else "the input")


def _network(arguments: Namespace) -> Workload:
    from yodann.network.passes.batch_axis import free_batch  # noqa: PLC0415 (as above)
    from yodann.network.passes.pipeline import fit_to_chip  # noqa: PLC0415
    from yodann.network.passes.shapes import layer_calls  # noqa: PLC0415

    graph, example = _model_and_noise(arguments)
    graph = fit_to_chip(graph, chosen_weight_bits(arguments), arguments.mode)
    calls, inputs = layer_calls(free_batch(graph, example), example, arguments.batch_size)
    layers = [(node.name, node.planes.bits, shapes) for node, shapes in calls]
    return layers, inputs, describe_host_layers(graph)
