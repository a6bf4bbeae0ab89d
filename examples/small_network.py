"""Exports a small Torch network as model.onnx, with eight inputs in x.npy, for `yodann run`.

Its weights are random, and expected.npy has Torch's own outputs.
"""

import numpy as np
import torch
from torch import nn

torch.manual_seed(0)
model = nn.Sequential(
    nn.Conv2d(3, 8, 3),
    nn.ReLU(),
    nn.MaxPool2d(2),
    nn.Flatten(),
    nn.Linear(8 * 7 * 7, 10),
).eval()
x = torch.rand(8, 3, 16, 16)

torch.onnx.export(model, (x[:1],), "model.onnx", verbose=False)
np.save("x.npy", x.numpy())
np.save("expected.npy", model(x).detach().numpy())
