"""How often ResNet-18 on the chip picks the float model's class, at 4, 6 and 8 bits.

It runs on the model backend, which gives the RTL's bits. It needs what resnet18.py needs.
"""

import argparse
from pathlib import Path

import torch
from resnet18 import CROP, PORTRAIT, prepare, resnet18

import yodann

CROPS = [(CROP, (0.5, 0.5)), (0.6, (0.5, 0.5)), (0.7, (0.0, 0.0)), (0.7, (1.0, 1.0))]


def crops(photographs: list[Path]) -> torch.Tensor:
    return torch.stack([prepare(path, *crop) for path in photographs for crop in CROPS])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("photographs", type=Path, nargs="+", help="each gives four crops")
parser.add_argument("--calibration", type=Path, nargs="+", default=[PORTRAIT], help="other ones")
arguments = parser.parse_args()

model, x, calibration = resnet18(), crops(arguments.photographs), crops(arguments.calibration)
expected = torch.cat([model(batch) for batch in x.split(len(CROPS))])
for bits in (4, 6, 8):
    net = yodann.compile(model, calibration, weight_bits=bits, batch_size=1)
    logits = net(x, backend="model")
    same = (logits.argmax(1) == expected.argmax(1)).sum()
    error = (logits - expected).square().mean().sqrt()
    print(
        f"{bits} bits: the same top class for {same} of {len(x)} crops; logits {error:.2f} off "
        f"(RMS); {net.report['predicted_cycles'] // len(x):,} cycles a crop by the cycle model"
    )
