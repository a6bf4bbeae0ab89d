"""The package's prices are those that were measured, and give the energy of whole jobs."""

import json

import pytest

from benchmarks.paper.prices import read_prices
from support import ROOT
from yodann import Chip, energy
from yodann.header import Header
from yodann.tiling.layer import LayerShape

STORED = ROOT / "tests" / "stored" / "power.json"
MEASURED = json.loads(STORED.read_text())
CHIPS = {
    "small": Chip(2),
    "8-channels": Chip(8),
    "16-channels": Chip(16),
    "default": Chip(),
    "dense": Chip(dense=True),
}


def test_the_prices_are_the_measured_ones():
    measured = {chip: energy.prices_of(MEASURED[name], chip) for name, chip in CHIPS.items()}
    assert measured == energy.PRICES
    assert read_prices(STORED, Chip()) == energy.PRICES[Chip()]


@pytest.mark.parametrize("name", ["default", "dense"])
@pytest.mark.parametrize("workload", ["7x7", "5x5", "3x3"])
def test_the_prices_give_the_energy_of_a_whole_job(name, workload):
    job = MEASURED[name][workload]["job"]
    h = Header(**job["header"])
    filters = (h.out_channels, h.in_channels, h.kernel_height, h.kernel_width)
    shape = LayerShape.from_arguments((1, h.in_channels, h.height, h.width), filters, mode="paper")
    assert energy.microjoules(shape, CHIPS[name]) == pytest.approx(job["pj"] / 1e6, rel=0.1)


def test_a_chip_that_was_not_measured_says_whose_prices_it_has():
    assert "prices of" not in energy.conditions(Chip(16, latch_mem=True))
    assert energy.conditions(Chip(4)).endswith("the chip with 8 channels")
    assert energy.priced_chip(Chip(8, dense=True)) == Chip(dense=True)
