"""The default network and its inputs: which way do an image's stripes run?

The filters are the stripes themselves, so it needs no training and no outside data.
"""

from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray

CLASSES = "horizontal", "vertical", "rising", "falling"
_SIDE, _KERNEL, _IMAGES = 16, 4, 8

_GRAPH = f"""
<ir_version: 8, opset_import: ["" : 17]>
stripes (float[N, 1, {_SIDE}, {_SIDE}] image) => (float[N, {len(CLASSES)}] scores) {{
    [match] matches = Conv(image, filters)
    [relu] positive = Relu(matches)
    [pool] pooled = MaxPool<kernel_shape = [2, 2], strides = [2, 2]>(positive)
    [mean] means = GlobalAveragePool(pooled)
    [flatten] features = Flatten(means)
    [vote] scores = Gemm(features, votes)
}}
"""


def _stripes(kind: int, side: int, shift: int = 0) -> NDArray[np.float32]:
    """±1, in bands of two pixels."""
    row, column = np.indices((side, side))
    across = (row, column, row + column, row - column)[kind]
    return np.where((across + shift) % 4 < 2, 1, -1).astype(np.float32)


def write_model(path: Path) -> None:
    kinds = range(len(CLASSES))
    constants = {
        "filters": np.stack([_stripes(kind, _KERNEL)[None] for kind in kinds]),
        "votes": 2 * np.eye(len(CLASSES), dtype=np.float32) - 1,
    }
    model = onnx.parser.parse_model(_GRAPH)
    model.graph.initializer.extend(onnx.numpy_helper.from_array(v, k) for k, v in constants.items())
    onnx.save(model, path)


def write_inputs(path: Path) -> None:
    """Noisy images of each class in turn."""
    rng = np.random.default_rng(1)
    clean = np.stack([_stripes(n % len(CLASSES), _SIDE, n // 3)[None] for n in range(_IMAGES)])
    np.save(path, (0.5 * clean + rng.uniform(-0.5, 0.5, clean.shape)).astype(np.float32))
