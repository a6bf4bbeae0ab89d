"""`yodann estimate`: what the cycle model says of a layer or a network."""

import json
from argparse import Namespace
from typing import Any

from yodann.chip import Chip
from yodann.cli.console import print_table
from yodann.cli.geometry import chosen_chip, layer_options, refuse_layer_options, refuse_weight_bits
from yodann.cli.host_layers import HostLayers, describe_host_layers, print_host_layers
from yodann.cycles import Cost, operator_use
from yodann.tiling.layer import LayerShape
from yodann.tiling.plan import plan_layer

_FASTEST_MHZ = 100_000

# Each chip layer's name, weight bits and calls; the number of inputs; and the host's layers.
Workload = tuple[list[tuple[str, int, list[LayerShape]]], int, HostLayers]


def estimate(arguments: Namespace) -> None:
    if not 0 < arguments.clock <= _FASTEST_MHZ:
        raise ValueError(
            f"--clock is {arguments.clock:g}; it is in MHz, above 0 and at most {_FASTEST_MHZ:,}"
        )
    chip = chosen_chip(arguments)
    shapes, inputs, host = _network(arguments, chip) if arguments.model else _layer(arguments)

    def entry(calls: list[LayerShape]) -> dict[str, Any]:
        cost = sum((plan_layer(shape, chip).cost for shape in calls), Cost())
        products = sum(shape.products for shape in calls)
        return vars(cost) | {
            "operations": 2 * products,
            "operator_use": operator_use(products, cost.cycles, chip),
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
    shown = f"{rate:,.1f}" if rate >= 1 else f"{rate:.2g}"
    print(
        f"By the cycle model, for a batch of {inputs} in {arguments.mode} mode: {shown} "
        f"frames a second at {arguments.clock:g} MHz, without the host's time."
    )
    print_host_layers(host, "in none of these figures")
    if inputs != arguments.batch_size:
        print(f"The model fixes its batch, so a batch of {arguments.batch_size} is rounded up.")


def _layer(arguments: Namespace) -> Workload:
    if not (arguments.shape and arguments.filters):
        raise ValueError("give an ONNX file, or a layer as --shape C,H,W --filters O,KH,KW")
    refuse_weight_bits(arguments)
    for name, form in (("shape", "C,H,W"), ("filters", "O,KH,KW")):
        if (count := len(getattr(arguments, name))) != 3:
            raise ValueError(f"--{name} takes three numbers, {form}; it has {count}")
    outputs, *kernel = arguments.filters
    weights = (outputs, max(1, arguments.shape[0] // (arguments.groups or 1)), *kernel)
    shape = LayerShape.from_arguments(
        (arguments.batch_size, *arguments.shape),
        weights,
        mode=arguments.mode,
        **layer_options(arguments),
    )
    return [("layer", 1, [shape])], arguments.batch_size, []


def _network(arguments: Namespace, chip: Chip) -> Workload:
    from yodann.network.frontend.loading import load_file  # noqa: PLC0415
    from yodann.network.graph.dataflow import Graph  # noqa: PLC0415 (a layer needs no Torch)
    from yodann.network.passes.shapes import layer_shapes  # noqa: PLC0415
    from yodann.network.runtime.program import Program  # noqa: PLC0415

    refuse_layer_options(arguments, "filters")
    graph = Graph(load_file(arguments.model))
    sizes = [size or 0 for size in arguments.shape or (graph.input.shape or (None, None))[1:]]
    if min(sizes, default=1) < 1:
        raise ValueError(f"the model takes {graph.input}; give one input's size with --shape")
    program = Program(graph, arguments.mode, chip, arguments.weight_bits or 1)
    program.require_chip()
    each = graph.input.batch or 1
    batches = -(-arguments.batch_size // each)
    shapes = layer_shapes(
        program, tuple(sizes), batches, "--shape" if arguments.shape else "the input"
    )
    layers = [(step.node.name, step.node.planes.bits, calls) for step, calls in shapes]
    return layers, batches * each, describe_host_layers(program)
