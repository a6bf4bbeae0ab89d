"""`make paper ENGINE=1`: each network whole, as one program on the engine's RTL."""

import numpy as np

import yodann
from benchmarks.paper.measure import Figures
from benchmarks.paper.whole_networks import whole_network
from yodann.chip import Chip
from yodann.cli.console import Grid
from yodann.engine.program_files import StoredProgram
from yodann.native.programs import run_inputs
from yodann.network.building.costs import estimate_image
from yodann.network.building.emitter import emit
from yodann.network.building.execution import outputs_in_integers
from yodann.network.building.pipeline import fit_to_engine, plan_steps
from yodann.network.building.steps import Convolution
from yodann.network.frontend.reading import read_model
from yodann.network.graph.lattice import Floats
from yodann.network.passes.pipeline import simplify
from yodann.q29 import Codes
from yodann.tiling.plan import plan_layer


def measure_network(name: str, rng: np.random.Generator, chip: Chip) -> Figures:
    """Runs one random input, and counts the cycles from the engine's start to its interrupt."""
    program, x, expected, chip_cycles = _built(name, rng, chip)
    outcome = run_inputs(program, x)
    if not np.array_equal(outcome.integers, expected):
        raise yodann.SimulationError(f"{name}: the RTL's outputs differ from the integer model's")
    (run,) = outcome.runs
    estimate = estimate_image(program.image, chip)
    return {
        "cycles": run.cycles,
        "predicted_cycles": estimate.cycles,
        "chip_cycles": chip_cycles,
        "descriptors": estimate.descriptors,
        "program_bytes": len(program.image),
        "memory_bytes": program.memory_bytes,
        "bytes_read": run.bytes_read,
        "bytes_written": run.bytes_written,
        "dense": chip.dense,
    }


def _built(
    name: str, rng: np.random.Generator, chip: Chip
) -> tuple[StoredProgram, Floats, Codes, int]:
    """The program, an input, its outputs, and the cycles of the chip alone under a host."""
    graph = simplify(read_model(whole_network(name, rng)))
    x = rng.normal(size=[size or 1 for size in graph.input.shape or ()]).astype(np.float32)
    steps = plan_steps(fit_to_engine(graph, x, weight_bits=1), x)
    shapes = [s.operation.shape for s in steps.steps if isinstance(s.operation, Convolution)]
    chip_cycles = sum(plan_layer(shape, chip).cost.cycles for shape in shapes)
    return emit(steps, chip), x, outputs_in_integers(steps, x), chip_cycles


def table(results: dict[str, Figures]) -> Grid:
    headings = ["network", "on the RTL", "estimated", "the chip alone", "ratio", "descriptors"]
    sizes = "program_bytes", "memory_bytes", "bytes_read", "bytes_written"
    rows = [
        [
            name,
            *(figures[key] for key in ("cycles", "predicted_cycles", "chip_cycles")),
            f"{figures['cycles'] / figures['chip_cycles']:.3f}",
            figures["descriptors"],
            *(f"{figures[key] / 1e6:.1f}" for key in sizes),
        ]
        for name, figures in results.items()
    ]
    return [*headings, "MB of program", "MB in all", "MB read", "MB written"], rows
