"""A compiled module gives the module's answer, or is refused with the cause."""

import threading

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import prune

import yodann
from onnx_models import eighths
from yodann.nn import BinaryLinear

X = torch.tensor(eighths(6, 4))


class Around(nn.Module):
    """A binary layer between two functions."""

    def __init__(self, before=lambda x: x, after=lambda y: y):
        super().__init__()
        torch.manual_seed(0)
        self.before, self.layer, self.after = before, BinaryLinear(4, 6, bias=False), after

    def forward(self, x):
        return self.after(self.layer(self.before(x)))


def answer(module, x=X):
    return yodann.compile(module, x)(x, backend="model")


def through_data(x):
    h = x * 1
    h.data = h.data.sign()
    return h


def on_the_input(x):
    x.data = x.data.sign()
    return x


def in_place_on_data(x):
    x.data.sign_()
    return x


def reshaping_data(x):
    x.data = x.data.sign()[:, None]
    return x.flatten(1)


class BinaryNetLinear(nn.Linear):
    def forward(self, x):
        self.weight.data = self.weight.org.sign()
        return functional.linear(x, self.weight)


def through_a_view(x):
    h = x * 1
    h.view(-1).clamp_(min=0)
    return h


class WrongSymbolic(torch.autograd.Function):
    @staticmethod
    def forward(context, x):
        return (x >= 0).float() * 2 - 1

    @staticmethod
    def symbolic(graph, x):
        return graph.op("Identity", x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (reshaping_data, r"test_modules.py:\d+ assigns to an activation's `.data`"),
        (lambda x: x * torch.tensor(np.vectorize(round)(x.numpy())), "out to NumPy"),
        (lambda x: x if x[0, 0] > 0 else -x, "branches on an activation"),
        (lambda x: functional.dropout(x, 0.5), "random numbers"),
        (lambda x: x - x.mean(0), "mixes the inputs of a batch"),
        (lambda x: x / len(x), "mixes the inputs of a batch"),
        (lambda x: x.T @ x, "no one axis that follows the batch"),
    ],
)
def test_what_no_export_follows_is_refused(before, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        yodann.compile(Around(before), X)
    assert "\n" not in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "before", [through_a_view, WrongSymbolic.apply, lambda x: x.sinc() * 0 + x]
)
def test_the_newer_exporter_takes_over_in_silence(before, capfd):
    assert torch.equal(answer(Around(before)), Around(before)(X))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "before", [through_data, on_the_input, in_place_on_data, lambda x: x + (x.sign() - x).data]
)
def test_signs_taken_through_data(before):
    assert torch.equal(answer(Around(before)), Around()(X.sign()))


def test_real_weights_kept_beside_the_binary_ones():
    layer = BinaryNetLinear(4, 6, bias=False)
    layer.weight.org = -layer.weight.detach()
    assert torch.equal(answer(layer), layer(X))


def test_a_branch_that_calibration_never_took_is_refused_at_the_call():
    module = Around(lambda x: x * 4 if x.max() <= 1 else x)
    net = yodann.compile(module, X.abs() + 2)
    with pytest.raises(ValueError, match=r"on input 0.*branches on an activation"):
        net(torch.ones(1, 4), backend="model")


@pytest.mark.parametrize(
    "after",
    [
        lambda y: y.T,
        lambda y: y[None],
        lambda y: y.reshape(-1, 2),
        lambda y: y.reshape(1, -1),
        lambda y: y[:, :1].squeeze(),
        lambda y: y[y > 0],
    ],
)
def test_the_batch_is_where_the_module_has_it(after):
    assert torch.equal(answer(Around(after=after)), Around(after=after)(X))


def test_a_module_for_one_input_gives_a_row_for_each():
    assert torch.equal(answer(Around(lambda x: x.view(1, 4))), Around()(X))
    mixing = Around(lambda x: x - x.max())
    assert torch.equal(answer(mixing, X[:1]), mixing(X[:1]))


def test_hooks_count_and_the_callers_module_is_left_alone():
    module, x = Around(torch.relu_, lambda y: {"a": y, "b": (None, -y)}), X.clone()
    module.lock = threading.Lock()
    module.layer.register_forward_hook(lambda layer, inputs, y: y + 1)
    net = yodann.compile(module, x)
    expected = module(X.clone())["a"]
    module.layer.weight.data *= -1
    a, b = net(x, backend="model")
    assert torch.equal(a, expected) and torch.equal(b, -expected) and torch.equal(x, X)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float16, torch.bfloat16])
def test_a_pruned_module_in_any_precision(dtype):
    module = nn.Sequential(Around(), nn.Linear(6, 2)).to(dtype)
    prune.l1_unstructured(module[1], "weight", 0.5)
    y = answer(module)
    assert module[1].weight.dtype == dtype
    assert torch.allclose(y, module.float()(X), atol=1e-5)


def test_a_module_keeps_an_input_type_that_matters():
    pixels = (X.abs() * 8).to(torch.uint8)
    scaling = Around(lambda x: x / 256 if x.dtype == torch.uint8 else x)
    assert torch.equal(answer(scaling, pixels), scaling(pixels))
    embedding = Around(nn.Embedding.from_pretrained(torch.tensor(eighths(81, 4))))
    assert torch.equal(answer(embedding, pixels.long()), embedding(pixels.long()))


@pytest.mark.filterwarnings("ignore")
def test_a_traced_module():
    assert torch.equal(answer(torch.jit.trace(Around(), X)), Around()(X))


def test_autocast_changes_nothing():
    with torch.autocast("cpu"):
        y = answer(Around())
    assert torch.equal(y, Around()(X))


def test_signs_that_rounding_flips_are_no_mismatch():
    """Many of the first layer's sums are 0, or the rounding noise of adding ±0.1."""
    torch.manual_seed(0)
    first = nn.Linear(64, 4, bias=False)
    first.weight.data = first.weight.sign().detach() * 0.1
    module, x = nn.Sequential(first, Around(torch.sign)), torch.randn(12, 64).sign()
    assert not torch.equal(module(x), expected := module.double()(x.double()).float())
    assert torch.equal(answer(module, x), expected)


class Pair(nn.Module):
    def forward(self, image, mask):
        return image * mask


@pytest.mark.parametrize(
    ("module", "inputs", "message"),
    [
        (Pair(), (X, X), r"the module takes 2 inputs \(image, mask\); it must have one"),
        (Pair(), X, "the module takes 2 inputs"),
        (Around(), (X, X[:, :2]), r"a tuple of 2 arrays, with shape \(6, 4\) and \(6, 2\)"),
    ],
)
def test_two_inputs_are_refused_as_that(module, inputs, message):
    with pytest.raises(ValueError, match=message):
        yodann.compile(module, inputs)


def test_a_list_of_single_inputs_is_a_batch():
    net = yodann.compile(Around(), list(X))
    assert np.array_equal(net(list(X), backend="model"), Around()(X).detach())
    with pytest.raises(ValueError, match="a model must have one input"):
        net((X, X))
