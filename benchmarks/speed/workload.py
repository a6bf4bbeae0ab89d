"""The layers that every harness runs: full blocks, which keep every stream and SoP unit busy."""

from typing import Any

import numpy as np

from yodann import Chip, Job
from yodann.tiling.layer import Layer
from yodann.tiling.plan import plan_layer

OPTIONS: dict[str, Any] = {"padding": "same", "mode": "paper"}

Arguments = tuple[Any, Any, Any, Any]


def random_layer(image: tuple[int, ...], filters: tuple[int, ...]) -> Arguments:
    rng = np.random.default_rng(0)
    x = rng.integers(-512, 512, image, np.int16)
    weight = rng.integers(0, 2, filters, np.int8) * 2 - 1
    return x, weight, rng.integers(-40, 40, filters[0]), rng.integers(-512, 512, filters[0])


def layers(chip: Chip) -> list[Arguments]:
    image = (2, chip.channels, 32, 32)
    return [random_layer(image, (chip.max_outputs(k, k), chip.channels, k, k)) for k in (3, 7)]


def jobs(chip: Chip) -> list[Job]:
    tiled = [Layer.from_arguments(*arguments, **OPTIONS) for arguments in layers(chip)]
    return [
        job
        for layer in tiled
        for batch in plan_layer(layer.shape, chip).batches()
        for job in batch.jobs(layer)
    ]
