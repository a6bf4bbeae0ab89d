"""The pretrained ResNet-18 of the examples, which is downloaded once."""

import re
import runpy
import sys
from pathlib import Path

import pytest
import sklearn
import torch

import yodann
from support import ROOT
from yodann.system.tools import run_tool

EXAMPLES = ROOT / "examples"


@pytest.mark.slow
def test_the_example_on_the_model_backend():
    output = run_tool([sys.executable, EXAMPLES / "resnet18.py", "--backend", "model"])
    assert len(re.findall(r"cycles, [\d.]+% off", output)) == 21
    bow_tie = "457"
    assert re.findall(r"top five ImageNet classes: (\d+)", output) == [bow_tie] * 2
    assert "The top classes agree." in output
    (cycles,) = re.findall(r"([\d,]+) cycles in 21 layers, by the cycle model", output)
    assert cycles in (ROOT / "docs" / "results" / "networks.md").read_text()


@pytest.mark.slow
def test_one_of_its_layers_on_the_rtl():
    example = runpy.run_path(str(EXAMPLES / "resnet18.py"))
    model, photograph = example["resnet18"](), example["prepare"](example["PORTRAIT"])
    x, layer = model[:5](photograph[None]), model.layer2[0].downsample
    net = yodann.compile(layer, x, weight_bits=8)
    y = net(x)
    assert net.report["cycles"] == net.report["predicted_cycles"] > 0
    assert torch.equal(y, net(x, backend="model"))
    assert (y - layer(x)).abs().max() < 0.02 * layer(x).abs().max()


@pytest.mark.slow
def test_more_bits_come_closer_to_the_float_model():
    flower = Path(sklearn.__file__).parent / "datasets" / "images" / "flower.jpg"
    output = run_tool([sys.executable, EXAMPLES / "resnet18_agreement.py", flower])
    four, six, eight = map(float, re.findall(r"logits ([\d.]+) off", output))
    assert four > six > eight
    assert eight < 0.25
