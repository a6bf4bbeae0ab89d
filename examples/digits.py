"""Trains a small binary-weight network on scikit-learn's digits, and classifies them on the RTL.

It needs scikit-learn.
"""

import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from torch import nn

import yodann
from yodann.nn import BinaryConv2d, BinaryLinear, clip_weights

EPOCHS = 30

torch.manual_seed(0)
digits = load_digits()
images = torch.tensor(digits.images[:, None] / 16, dtype=torch.float32)
train_images, test_images, train_labels, test_labels = train_test_split(
    images, torch.tensor(digits.target), test_size=360, random_state=0, stratify=digits.target
)

model = nn.Sequential(
    BinaryConv2d(1, 32, 3, padding=1, bias=False, scaled=True),
    nn.BatchNorm2d(32),
    nn.ReLU(),
    BinaryConv2d(32, 64, 3, padding=1, bias=False, scaled=True),
    nn.BatchNorm2d(64),
    nn.ReLU(),
    nn.MaxPool2d(2),
    nn.Flatten(),
    BinaryLinear(64 * 4 * 4, 10, scaled=True),
)

optimiser = torch.optim.Adam(model.parameters(), lr=3e-3)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)
for _ in range(EPOCHS):
    for batch in torch.randperm(len(train_images)).split(64):
        loss = nn.functional.cross_entropy(model(train_images[batch]), train_labels[batch])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        clip_weights(model)
    schedule.step()
model.eval()


def accuracy(logits: torch.Tensor) -> str:
    return f"{(logits.argmax(dim=1) == test_labels).float().mean():.1%}"


print(f"float: {accuracy(model(test_images))} of {len(test_images)} held-out images")
for mode in ("exact", "paper"):
    network = yodann.compile(model, train_images[:256], mode)
    logits = network(test_images, backend="rtl")
    cycles = network.report["cycles"] // len(logits)
    print(f"{mode}: {accuracy(logits)} on the RTL, {cycles:,} cycles an image")
