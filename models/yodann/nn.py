"""Torch layers that train binary weights, after BinaryConnect and Binary-Weight-Networks.

A layer keeps real weights for the optimiser and uses their signs. Call `clip_weights` after each
optimiser step.
"""

from typing import Any, cast

import torch
from torch import Tensor, nn

__all__ = ["BinaryConv2d", "BinaryLinear", "binarize", "clip_weights"]


def binarize(weight: Tensor, stochastic: bool = False, scaled: bool = False) -> Tensor:
    """+1 where `weight` is at least 0 and −1 elsewhere, with the gradient of the identity.

    stochastic: +1 with probability (weight + 1) / 2 instead.
    scaled: times the mean magnitude of each output channel's weights.
    """
    threshold = torch.rand_like(weight) * 2 - 1 if stochastic else 0
    signs = (weight >= threshold).to(weight.dtype) * 2 - 1
    if scaled:
        signs = signs * weight.abs().mean(dim=tuple(range(1, weight.ndim)), keepdim=True)
    return torch.add(signs, weight - weight.detach())


class _Binary(nn.Module):
    weight: Tensor

    def __init__(
        self, *args: Any, stochastic: bool = False, scaled: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self.stochastic, self.scaled = stochastic, scaled
        if stochastic:  # near zero, where Torch starts them, the signs would be coin tosses
            nn.init.uniform_(self.weight, -1, 1)

    def binary_weight(self) -> Tensor:
        """What the layer computes with. Outside training it is never random."""
        return binarize(self.weight, self.stochastic and self.training, self.scaled)


class BinaryConv2d(_Binary, nn.Conv2d):
    """`torch.nn.Conv2d` with binary weights. It also takes `stochastic` and `scaled`."""

    def forward(self, input: Tensor) -> Tensor:
        return cast("Tensor", self._conv_forward(input, self.binary_weight(), self.bias))


class BinaryLinear(_Binary, nn.Linear):
    """`torch.nn.Linear` with binary weights. It also takes `stochastic` and `scaled`."""

    def forward(self, input: Tensor) -> Tensor:
        return nn.functional.linear(input, self.binary_weight(), self.bias)


def clip_weights(model: nn.Module) -> None:
    """Keeps the real weights of every binary layer within ±1, where they can still change sign."""
    with torch.no_grad():
        for module in model.modules():
            if isinstance(module, _Binary):
                module.weight.clamp_(-1, 1)
