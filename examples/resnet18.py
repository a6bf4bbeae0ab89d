"""Runs a photograph through a pretrained ResNet-18 on the RTL, with no retraining.

It needs huggingface_hub and safetensors, and downloads 47 MB of weights once.
"""

import argparse
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageOps
from safetensors.torch import load_file
from torch import Tensor, nn

import yodann

MODEL = "timm/resnet18.a1_in1k"
PORTRAIT = Path(str(get_sample_data("grace_hopper.jpg", asfileobj=False)))
SIDE, CROP = 224, 0.95
MEAN, STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


class Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = outputs // inputs
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, padding=1, bias=False)
        self.bn1 = nn.BatchNorm2d(outputs)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, padding=1, bias=False)
        self.bn2 = nn.BatchNorm2d(outputs)
        self.downsample = nn.Sequential()
        if stride > 1:
            self.downsample.append(nn.Conv2d(inputs, outputs, 1, stride, bias=False))
            self.downsample.append(nn.BatchNorm2d(outputs))

    def forward(self, x: Tensor) -> Tensor:
        y = self.bn2(self.conv2(torch.relu(self.bn1(self.conv1(x)))))
        return torch.relu(y + self.downsample(x))


def resnet18() -> nn.Module:
    """With the published weights, whose names the parts have."""
    parts: OrderedDict[str, nn.Module] = OrderedDict(
        conv1=nn.Conv2d(3, 64, 7, stride=2, padding=3, bias=False),
        bn1=nn.BatchNorm2d(64),
        relu=nn.ReLU(),
        maxpool=nn.MaxPool2d(3, stride=2, padding=1),
    )
    for number, (inputs, outputs) in enumerate([(64, 64), (64, 128), (128, 256), (256, 512)], 1):
        parts[f"layer{number}"] = nn.Sequential(Block(inputs, outputs), Block(outputs, outputs))
    parts.update(pool=nn.AdaptiveAvgPool2d(1), flatten=nn.Flatten(), fc=nn.Linear(512, 1000))
    model = nn.Sequential(parts)
    model.load_state_dict(load_file(hf_hub_download(MODEL, "model.safetensors")))
    return model.eval().requires_grad_(False)


def prepare(photograph: Path, crop: float = CROP, at: tuple[float, float] = (0.5, 0.5)) -> Tensor:
    """A square of that share of the shorter side, as the model was trained to see it."""
    with Image.open(photograph) as file:
        image = ImageOps.exif_transpose(file).convert("RGB")
    side = crop * min(image.size)
    left, top = ((size - side) * share for size, share in zip(image.size, at, strict=True))
    box = (left, top, left + side, top + side)
    pixels = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.BICUBIC, box))
    return torch.tensor((pixels / 255 - MEAN) / STD, dtype=torch.float32).permute(2, 0, 1)


def show_layer(row: dict[str, Any]) -> None:
    cycles = row["cycles"] or row["predicted_cycles"]
    print(f"{row['name']:<50}{cycles:>12,} cycles, {row['error']:.2%} off", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("photograph", type=Path, nargs="?", default=PORTRAIT, help="default: Matplotlib's sample")
    add("--weight-bits", type=int, choices=range(2, 9), default=8)
    add("--backend", choices=("rtl", "model"), default="rtl")
    arguments = parser.parse_args()
    try:
        x, model = prepare(arguments.photograph)[None], resnet18()
    except OSError as error:
        parser.exit(1, f"{parser.prog}: {' '.join(str(error).split())}\n")

    print(f"Compiling {MODEL} at {arguments.weight_bits} bits", flush=True)
    net = yodann.compile(model, x, weight_bits=arguments.weight_bits)
    logits = net(x, backend=arguments.backend, progress=show_layer)

    tops = []
    for name, y in (("float", model(x)), ("chip", logits)):
        shares, classes = (part.tolist() for part in y[0].softmax(0).topk(5))
        tops.append(classes[0])
        shown = (f"{number} ({share:.1%})" for number, share in zip(classes, shares, strict=True))
        print(f"{name} top five ImageNet classes:", ", ".join(shown))
    print("The top classes", "agree." if tops[0] == tops[1] else "differ.")
    layers = sum(row["on"] == "chip" for row in net.report["layers"])
    if arguments.backend == "rtl":
        print(f"{net.report['cycles']:,} cycles in {layers} layers, counted on the RTL.")
    else:
        print(f"{net.report['predicted_cycles']:,} cycles in {layers} layers, by the cycle model.")


if __name__ == "__main__":
    main()
