import torch

from yodann.nn import BinaryConv2d, BinaryLinear, binarize, clip_weights


def test_zero_becomes_plus_one():
    assert binarize(torch.tensor([[-0.3, 0.0, -0.0, 2.0]])).tolist() == [[-1, 1, 1, 1]]


def test_scaling_is_the_mean_magnitude_of_each_channel():
    weight = torch.tensor([[0.25, -0.75], [-2.0, -1.0]])
    assert binarize(weight, scaled=True).tolist() == [[0.5, -0.5], [-1.5, -1.5]]


def test_the_gradient_passes_straight_through():
    layer = BinaryLinear(2, 1, bias=False)
    layer(torch.tensor([3.0, -5.0])).backward()
    assert layer.weight.grad.tolist() == [[3, -5]]


def test_stochastic_signs_average_to_the_weight_in_training_only():
    torch.manual_seed(0)
    layer = BinaryConv2d(100, 100, 3, stochastic=True)
    layer.weight.data.fill_(0.5)
    assert abs(layer.binary_weight().mean() - 0.5) < 0.02
    assert layer.eval().binary_weight().unique().tolist() == [1]


def test_clipping_leaves_other_layers_alone():
    model = torch.nn.Sequential(BinaryLinear(1, 1), torch.nn.Linear(1, 1))
    for layer in model:
        layer.weight.data.fill_(-3)
    clip_weights(model)
    assert [layer.weight.item() for layer in model] == [-1, -3]
