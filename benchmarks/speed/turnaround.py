"""What a user waits for: edits, more cores, whole networks, and larger layers."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

import yodann
from benchmarks.speed import workload
from benchmarks.speed.ratios import seconds
from yodann.native.runner import runner_for
from yodann.native.sources import data_folder
from yodann.nn import BinaryConv2d, BinaryLinear
from yodann.system.tools import cores, find_program, run_tool

_SEQUENCE = """
import pyuvm
from yodann_tb import JobSequence, YodannTest

@pyuvm.test()
class Edited(YodannTest):
    class sequence(JobSequence):
        async def body(self):
            await self.send(self.random_job())
"""

_LAYER = """
import sys, yodann
from benchmarks.speed import ratios, workload
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
yodann.conv2d(*workload.random_layer((1, 1, 1), (1, 1, 1, 1)))
before = peak()
layer = workload.random_layer((64, 120, int(sys.argv[1])), (64, 64, 3, 3))
print(ratios.seconds(lambda: yodann.conv2d(*layer, padding=1)), peak() - before)
"""


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Limits this process, and those that it starts, to `count` cores."""
    allowed, threads = os.sched_getaffinity(0), torch.get_num_threads()
    os.sched_setaffinity(0, sorted(allowed)[:count])
    torch.set_num_threads(count)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
        torch.set_num_threads(threads)


def edit_to_result() -> dict[str, float]:
    """Seconds from saving a file to the end of `yodann-tb`, on the 32-channel chip."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rtl = shutil.copytree(data_folder("rtl"), folder / "rtl")
        (folder / "edited.py").write_text(_SEQUENCE)
        command = [
            find_program("yodann-tb"),
            "--extra",
            "edited.py",
            "--test",
            "Edited",
            "--rtl",
            "rtl",
        ]
        sequence = seconds(lambda: run_tool(command, folder))
        with (rtl / "yodann_sop.sv").open("a") as file:
            file.write(f"// {time.time()}\n")
        return {
            "edited_sequence_seconds": sequence,
            "edited_rtl_seconds": seconds(lambda: run_tool(command, folder)),
        }


def two_cores_vs_one() -> dict[str, float]:
    if cores() < 2:
        print("Two cores against one is left out: this process may use only one.")
        return {}
    layer = workload.random_layer((128, 28, 28), (256, 128, 3, 3))
    with tempfile.TemporaryDirectory() as folder:
        regression = [
            find_program("yodann-tb"),
            "--test",
            "AllStall",
            "--seeds",
            "6",
            "--out",
            folder,
        ]
        works = {
            "layer": lambda: yodann.conv2d(*layer, padding=1),
            "regression": lambda: run_tool(regression),
        }
        ratios = {}
        for name, work in works.items():
            times = []
            for count in (1, 2):
                with using_cores(count):
                    times.append(seconds(work))
            ratios[f"two_cores_vs_one_{name}"] = times[0] / times[1]
    return ratios


def share_outside_the_model() -> dict[str, float]:
    """The share of a network's time that is spent outside the Verilated model.

    The network is small and VGG-like, and runs 16 images on one core.
    """
    layers: list[torch.nn.Module] = []
    for inputs, outputs in ((3, 64), (64, 128), (128, 256)):
        layers += [
            BinaryConv2d(inputs, outputs, 3, padding=1, scaled=True),
            torch.nn.ReLU(),
            torch.nn.MaxPool2d(2),
        ]
    model = torch.nn.Sequential(*layers, torch.nn.Flatten(), BinaryLinear(4096, 10))
    images = torch.rand(16, 3, 32, 32)
    network, runner = yodann.compile(model, images), runner_for(yodann.Chip())
    with using_cores(1):
        before = runner.model_seconds
        total = seconds(lambda: network(images))
    return {"share_outside_the_model": 1 - (runner.model_seconds - before) / total}


def ten_times_the_layer() -> dict[str, float]:
    """64 → 64 channels on 120 × 60 pixels and on 120 × 600, each in a process of its own."""
    figures: dict[str, float] = {}
    for name, width in (("layer", 60), ("ten_times_layer", 600)):
        with using_cores(1):
            taken, megabytes = run_tool([sys.executable, "-c", _LAYER, str(width)]).split()[-2:]
        figures |= {f"{name}_seconds": float(taken), f"{name}_megabytes": float(megabytes)}
    return figures
