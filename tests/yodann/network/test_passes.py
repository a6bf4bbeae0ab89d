"""Each pass alone, by the graph that it prints."""

import numpy as np
import pytest

from onnx_models import build, eighths, node, signs
from support import SMALL
from yodann.network.frontend.reading import read_model
from yodann.network.passes import constants
from yodann.network.passes.batch_axis import find_layout, free_batch
from yodann.network.passes.declared import declare_quantisers
from yodann.network.passes.folding import fold_followers
from yodann.network.passes.partition import partition
from yodann.network.passes.planes import choose_planes
from yodann.network.passes.scaling import choose_scales
from yodann.network.passes.words import choose_words

X = eighths(2, 4)
NODES = [
    node("Sign", "real", "w"),
    node("QuantizeLinear", "x s", "i"),
    node("DequantizeLinear", "i s", "q"),
    node("MatMul", "q w", "h"),
    node("Mul", "h s", "m"),
    node("MatMul", "m v"),
]
CONSTANTS = {"real": signs(4, 3) / 3, "s": 0.5, "v": np.sqrt(np.arange(6.0)).reshape(3, 2)}

# In order, each with a piece of the text that it adds.
PASSES = [
    (constants.evaluate_constants, None),
    (declare_quantisers, "q = DequantizeLinear(i, s); quantised to 8 bits in steps of 0.5"),
    (constants.drop_constant_nodes, "in batches of 2\ni = QuantizeLinear"),
    (partition, "h = MatMul(q); weights (3, 4)"),
    (choose_planes, "y is on the host: its weights are not ±α"),
    (lambda graph: choose_words(graph, "paper"), "1-bit; h is on the chip in paper mode"),
    (lambda graph: find_layout(graph, X), "output y, with the batch on axis 0"),
    (lambda graph: free_batch(graph, X[:1]), "input x: float32 (N, 4)\n"),
    (lambda graph: fold_followers(graph, X), "m = MatMul + Mul(q)"),
    (lambda graph: choose_scales(graph, X, SMALL, 2), "inputs × 2^"),
]


@pytest.mark.parametrize("place", range(1, len(PASSES)))
def test_a_pass_gives_a_new_graph_and_leaves_the_old_one(place):
    graph = read_model(build(NODES, [2, 4], CONSTANTS))
    for earlier, _ in PASSES[:place]:
        graph = earlier(graph)
    (function, text), before = PASSES[place], str(graph)
    assert text in str(function(graph))
    assert text not in before
    assert str(graph) == before
