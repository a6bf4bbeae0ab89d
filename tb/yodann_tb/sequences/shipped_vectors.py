"""The jobs in vectors/. `make vectors` writes them again."""

import sys
from pathlib import Path

import numpy as np

from yodann import Job, write_vector
from yodann.q29 import MAX_CODE, MIN_CODE, Codes


def _noise(shape: tuple[int, ...], limit: int, salt: int) -> Codes:
    """Scattered values in [−limit, limit), from a formula that no library release can change."""
    index = np.arange(np.prod(shape), dtype=np.int64) + salt
    scattered = (index * index * 7919 + index * 104_729) % 65_521
    return (scattered % (2 * limit) - limit).reshape(shape)


def _signs(shape: tuple[int, ...], salt: int) -> Codes:
    return np.where(_noise(shape, 64, salt) >= 0, 1, -1)


def worked_example() -> Job:
    """The job that docs/stream-format.md goes through word by word."""
    pixels = [[[100, 200, 300], [-400, 500, -601]]]
    weights = [[[[1, -1], [1, 1]]], [[[-1, -1], [1, -1]]], [[[1, 1], [-1, 1]]]]
    return Job(pixels, weights, scale=[512, 256, 2047], bias=[0, -10, 0], padding=(0, (1, 0)))


def shipped_vectors() -> dict[str, list[Job]]:
    large, small = _signs((2, 2, 7, 7), 1), _signs((64, 32, 1, 2), 2)
    extremes = np.repeat([MIN_CODE, MAX_CODE], 7)[None, :, None] * np.ones((2, 1, 7), int)
    return {
        "worked_example": [worked_example()],
        "padded_7x7": [
            Job(_noise((2, 5, 9), 2048, 3), large, [60, -45], [100, -200], padding=3),
            Job(
                _noise((2, 8, 7), 2048, 4),
                large,
                [60, -45],
                [100, -200],
                keep_filters=True,
                raw_sums=True,
            ),
        ],
        "saturation": [Job(extremes, -np.ones_like(large), [15, 2047], [0, -2048])],
        "all_channels": [
            Job(_noise((32, 2, 3), 1024, 5), small, _noise((64,), 128, 6), _noise((64,), 512, 7))
        ],
    }


def write_shipped_vectors(folder: Path) -> None:
    for name, jobs in shipped_vectors().items():
        write_vector(folder / name, jobs)


if __name__ == "__main__":
    write_shipped_vectors(Path(sys.argv[1]))
