"""The ratios, each measured on one core."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import torch

import yodann
from benchmarks.speed import workload
from benchmarks.speed.stock import stock_seconds
from yodann.system.tools import ToolError
from yodann_tb.flow.runner.launch import launch
from yodann_tb.flow.runner.regression import Options, plan_runs

TARGETS = {
    "agents_vs_axi": 1.8,
    "agents_vs_bare": 0.7,
    "native_vs_stock": 2.0,
    "engine_vs_native": 0.7,
    "model_vs_torch": 0.5,
}

_HARNESSES = Path(__file__).with_name("harnesses.py")
_TURNS = 10


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _checked_cycles(layers: list[workload.Arguments], backend: str, options: dict[str, Any]) -> int:
    """The layers' cycles on the RTL. Outputs are checked, so that a wrong answer is never timed."""
    total = 0
    for arguments in layers:
        y, cycles = yodann.conv2d(*arguments, backend=backend, return_cycles=True, **options)
        if (y != yodann.conv2d(*arguments, backend="model", **options)).any():
            raise yodann.SimulationError(f"the {backend} backend's outputs differ from the model's")
        total += cycles
    return total


def cycle_rates(out: Path) -> dict[str, float]:
    """Cycles a second of each harness, on the same jobs."""
    options = Options(tests=["Agents", "Axi", "Bare"], extra=[_HARNESSES], out=out)
    times = {}
    for run in plan_runs(options)[1]:
        if (result := launch(run)).status != "passed":
            raise ToolError(f"{result.test} failed: {result.message}")
        times[result.test.lower()] = float((run.folder / "seconds").read_text())
    layers = workload.layers(options.chip)

    def native() -> None:
        for arguments in layers:
            yodann.conv2d(*arguments, **workload.OPTIONS)

    cycles = _checked_cycles(layers, "rtl", workload.OPTIONS)  # builds too
    # By turns, so that a busy machine weighs on both alike.
    jobs = workload.jobs(options.chip)
    turns = [(seconds(native) + seconds(native), stock_seconds(jobs)) for _ in range(_TURNS)]
    times["native"] = sum(ours for ours, _ in turns) / (2 * _TURNS)
    times["stock"] = sum(theirs for _, theirs in turns) / _TURNS
    return {name: cycles / taken for name, taken in times.items()}


def engine_vs_native() -> float:
    """Cycles a second from array to array, on the same layers in exact mode."""
    layers = workload.layers(yodann.Chip())
    options: dict[str, Any] = workload.OPTIONS | {"mode": "exact"}
    cycles = {backend: _checked_cycles(layers, backend, options) for backend in ("engine", "rtl")}
    taken = dict.fromkeys(cycles, 0.0)
    for _, backend, arguments in itertools.product(range(_TURNS), cycles, layers):
        taken[backend] += seconds(partial(yodann.conv2d, *arguments, backend=backend, **options))
    return (cycles["engine"] / taken["engine"]) / (cycles["rtl"] / taken["rtl"])


def model_vs_torch() -> float:
    """On VGG's sixth layer: 256 → 256 channels, 3×3, 56×56."""
    arguments = workload.random_layer((1, 256, 56, 56), (256, 256, 3, 3))
    x, weight, _, bias = (torch.tensor(values, dtype=torch.float32) for values in arguments)
    model = partial(yodann.conv2d, *arguments, padding=1, backend="model")
    plain_torch = partial(torch.nn.functional.conv2d, x, weight, bias, padding=1)
    # The first call of each is a warm-up, and is not timed.
    model()
    plain_torch()
    ours = theirs = 0.0
    for _ in range(_TURNS):
        ours += seconds(model)
        theirs += seconds(plain_torch)
    return theirs / ours


def measure_once(out: Path) -> dict[str, float]:
    rates = cycle_rates(out)
    return {
        "agents_vs_axi": rates["agents"] / rates["axi"],
        "agents_vs_bare": rates["agents"] / rates["bare"],
        "native_vs_axi": rates["native"] / rates["axi"],
        "native_vs_stock": rates["native"] / rates["stock"],
        "engine_vs_native": engine_vs_native(),
        "model_vs_torch": model_vs_torch(),
        **{f"{name}_cycles_a_second": rate for name, rate in rates.items()},
    }
