import numpy as np
import pytest

from benchmarks.paper import formulas, measure
from benchmarks.paper.networks import NETWORKS, Row
from yodann import Chip
from yodann.tiling.plan import plan_layer

# Millions of cycles a frame, if each job took all that the chip's bound allows.
BOUNDS = {
    "BC-Cifar-10": 1.68,
    "BC-SVHN": 0.51,
    "ResNet-18": 4.71,
    "ResNet-34": 9.22,
    "VGG-13": 22.95,
    "VGG-19": 39.23,
}


def predicted(name):
    return sum(plan_layer(row.shape, Chip()).cost.cycles * row.times for row in NETWORKS[name].rows)


@pytest.mark.parametrize("name", BOUNDS)
def test_the_papers_formulas_give_its_totals(name):
    cycles = sum(formulas.model_cycles(row, Chip()) * row.times for row in NETWORKS[name].rows)
    assert cycles == pytest.approx(formulas.published_cycles(NETWORKS[name]), rel=0.01)


def test_the_efficiencies_of_the_papers_table():
    first = NETWORKS["ResNet-18"].rows[0]
    assert round(formulas.eta_tile(first, Chip()), 2) == 0.86
    assert round(formulas.eta_idle(first, Chip()), 2) == 0.09
    assert formulas.eta_idle(Row("", 5, 55, 48, 128), Chip()) == 0.75
    assert formulas.eta_border(8, 5, padded=False) == 0.75


@pytest.mark.parametrize("name", BOUNDS)
def test_cycles_with_loading_stay_within_the_bound(name):
    assert predicted(name) <= 1.02e6 * BOUNDS[name]


def test_alexnet_is_under_the_papers_figure():
    assert predicted("AlexNet") < formulas.published_cycles(NETWORKS["AlexNet"])


def test_the_steady_rate_at_7x7_is_the_papers():
    assert measure.steady_rate(7, Chip(), np.random.default_rng(0)) == 3136


def test_the_energy_estimate_gives_the_papers_first_row():
    # BC-Cifar-10's first layer: 0.4 µJ at 0.6 V, computing in 3 cycles of 32.
    joules = formulas.core_joules(3, 65_536, 6144, formulas.CORNERS[0])
    assert round(joules * 1e6, 1) == 0.4


def test_a_wrong_output_stops_the_run(monkeypatch):
    monkeypatch.setattr(
        "yodann.tiling.conv._model_totals", lambda layer, _: np.zeros(layer.shape.output_shape, int)
    )
    with pytest.raises(RuntimeError, match="outputs differ from the model's"):
        measure.measure_row(Row("", 3, 4, 2, 2), np.random.default_rng(0))
