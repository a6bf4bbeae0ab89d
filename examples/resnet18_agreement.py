"""How often ResNet-18 on the chip picks the float model's class, at 4, 6 and 8 bits.

It runs on the model backend, which gives the RTL's bits. It needs what resnet18.py needs.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from resnet18 import CROP, PORTRAIT, prepare, resnet18

import yodann
from yodann.system.files import new_folder, writing

CROPS = [(CROP, (0.5, 0.5)), (0.6, (0.5, 0.5)), (0.7, (0.0, 0.0)), (0.7, (1.0, 1.0))]


def crops(photographs: list[Path]) -> torch.Tensor:
    return torch.stack([prepare(path, *crop) for path in photographs for crop in CROPS])


def compare(model: torch.nn.Module, x: torch.Tensor, calibration: torch.Tensor) -> None:
    expected = float_logits(model, x)
    for bits in (4, 6, 8):
        net = yodann.compile(model, calibration, weight_bits=bits, batch_size=1)
        logits = net(x, backend="model")
        same = (logits.argmax(1) == expected.argmax(1)).sum()
        error = (logits - expected).square().mean().sqrt()
        print(
            f"{bits} bits: the same top class for {same} of {len(x)} crops; logits {error:.2f} off "
            f"(RMS); {net.report['predicted_cycles'] // len(x):,} cycles a crop by the cycle model"
        )


def float_logits(model: torch.nn.Module, x: torch.Tensor) -> torch.Tensor:
    return torch.cat([model(batch) for batch in x.split(len(CROPS))])


def save(model: torch.nn.Module, x: torch.Tensor, folder: Path) -> None:
    """The labels are the float model's own classes."""
    with new_folder(folder) as draft:
        torch.onnx.export(model, (x[:1],), draft / "resnet18.onnx", dynamo=False)
        with writing([draft / "crops.npy", draft / "classes.npy"]) as (crops_file, classes_file):
            np.save(crops_file, x.numpy())
            np.save(classes_file, float_logits(model, x).argmax(1).numpy())


parser = argparse.ArgumentParser(description=__doc__)
add = parser.add_argument
add("photographs", type=Path, nargs="+", help="each gives four crops")
add(
    "--calibration", type=Path, nargs="+", default=[PORTRAIT], help="to see that it changes nothing"
)
add("--save", type=Path, metavar="FOLDER", help="only write the files for yodann evaluate")
arguments = parser.parse_args()

if arguments.save:
    save(resnet18(), crops(arguments.photographs), arguments.save)
else:
    compare(resnet18(), crops(arguments.photographs), crops(arguments.calibration))
