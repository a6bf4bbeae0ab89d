import json
import math
import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.paper import formulas, measure, output
from benchmarks.paper.networks import NETWORKS, Network, Row
from benchmarks.paper.prices import read_prices
from benchmarks.paper.whole_networks import whole_network
from benchmarks.speed import ratios, workload
from support import DENSE, ROOT
from yodann import Chip, energy
from yodann.native import Runner, Simulation
from yodann.system.results_folder import fresh_results
from yodann.system.tools import run_tool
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


# The paper's chip is fixed to the cycle. Then the dense chip's most, alone and in a batch of 16.
CYCLES = {
    "BC-Cifar-10": (1_676_726, 1.05, 0.67),
    "BC-SVHN": (507_870, 0.345, 0.22),
    "AlexNet": (11_618_576, 11.26, 11.10),
    "ResNet-18": (4_687_460, 3.40, 2.48),
    "ResNet-34": (9_181_752, 6.25, 4.48),
    "VGG-13": (22_934_057, 14.22, 13.43),
    "VGG-19": (39_194_473, 22.77, 21.09),
}


def predicted(name, dense=False, images=1):
    chip = Chip(dense=dense)
    return sum(
        plan_layer(replace(row.shape, images=images), chip).cost.cycles * row.times
        for row in NETWORKS[name].rows
    )


@pytest.mark.parametrize("name", CYCLES)
def test_cycles_on_both_chips(name):
    papers, alone, in_a_batch = CYCLES[name]
    assert predicted(name) == papers
    assert predicted(name, dense=True) <= 1e6 * alone
    assert round(predicted(name, dense=True, images=16) / 16e6, 2) <= in_a_batch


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


def test_the_dense_chip_works_36_operators_of_a_unit_at_3x3():
    assert measure.steady_rate(3, DENSE, np.random.default_rng(0)) == 2 * 36 * DENSE.channels


def test_a_batch_is_the_models_unless_it_is_simulated():
    row = Row("1", 3, 4, 8, 16)
    network = Network(1, (1, 1), (row,), exact_rows=(replace(row, mode="exact"),))
    for batch, source in (False, "(model)"), (True, "(RTL)"):
        figures = measure.measure_network(network, np.random.default_rng(0), DENSE, batch)
        headings, (paper, exact) = output.traffic_table({"net": figures})
        assert headings[-1].endswith(source)
        assert paper[:3] == ["net", 7 + 8 * 9 * 2 + 2 * 16 + 8 * 4 * 4, 16 * 4 * 4]
        assert exact[:3] == ["net, exact", paper[1], 2 * paper[2]]
        assert paper[3] == round(figures["predicted_batch_cycles"] / 16) < figures["cycles"]


def test_a_networks_energy_is_that_of_its_layers():
    row = Row("1", 2, 4, 8, 16, times=3)
    prices = energy.Prices(0.9, 1, 10, {3: (100, 1000, 10_000)})
    figures = measure.measure_network(
        Network(1, (1, 1), (row,)), np.random.default_rng(0), Chip(), prices=prices
    )
    pj = figures["cycles"] + 10 * figures["load_cycles"]
    pj += 3 * 4 * 4 * (100 * 8 * 16 + 1000 * 8 + 10_000 * 16)
    assert figures["estimated_microjoules"]["core"] == {"0.9 V": pytest.approx(pj / 1e6)}


@pytest.mark.parametrize(
    ("text", "cause"), [('{"small": {}}', "no 'default'"), ("[]", "list"), ("{", "line 1")]
)
def test_other_files_than_measurements_are_refused(tmp_path, text, cause):
    (tmp_path / "power.json").write_text(text, "utf-16")
    with pytest.raises(ValueError, match=f"make power CONFIGS=default: .*{cause}"):
        read_prices(tmp_path / "power.json", Chip())


def test_a_wrong_output_stops_the_run(monkeypatch):
    monkeypatch.setattr(
        "yodann.tiling.conv._model_totals", lambda layer, _: np.zeros(layer.shape.output_shape, int)
    )
    with pytest.raises(RuntimeError, match="outputs differ from the model's"):
        measure.measure_row(Row("", 3, 4, 2, 2), np.random.default_rng(0), Chip())
    with pytest.raises(RuntimeError, match="outputs differ from the model's"):
        ratios._checked_cycles([workload.random_layer((1, 2, 4, 4), (2, 2, 3, 3))], "rtl", {})


def test_a_cycle_more_than_the_models_stops_the_run(monkeypatch):
    simulate = Runner.simulate

    def slower(*arguments, **options):
        result = simulate(*arguments, **options)
        return Simulation(result.outputs, result.cycles + 1)

    monkeypatch.setattr(Runner, "simulate", slower)
    with pytest.raises(RuntimeError, match="the cycle model gives"):
        measure.measure_row(Row("", 3, 4, 2, 2), np.random.default_rng(0), Chip())
    with pytest.raises(RuntimeError, match="the cycle model gives"):
        measure.steady_rate(1, Chip(), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "layers", "weights"), [("ResNet-18", 20, 11_166_912), ("ResNet-34", 36, 21_267_648)]
)
def test_the_real_resnets_have_all_their_convolutions(name, layers, weights):
    rows = NETWORKS[name].real_rows
    assert sum(row.times for row in rows) == layers
    assert sum(np.prod(row.filters) * row.times for row in rows) == weights
    assert rows[0].image == (1, 3, 224, 224)
    assert sum(row.stride == 2 for row in rows) == 7
    assert all(row.shape.output_shape[2:] == (row.size, row.size) for row in rows)


def test_a_real_network_stands_beside_the_papers_reading():
    network = Network(1, (1, 1), (Row("1", 3, 4, 2, 2),), (Row("1", 3, 4, 2, 2, stride=2),))
    figures = json.loads(
        json.dumps(measure.measure_network(network, np.random.default_rng(0), Chip()))
    )
    headings, (paper, real) = output.network_table({"net": figures})
    assert (paper[:2], real[:2]) == (
        ["net", figures["cycles"]],
        ["net, real", figures["real"]["cycles"]],
    )
    assert real[1] > paper[1]
    assert "loading (model)" in headings
    assert "load_cycles" in figures["from_the_cycle_model"]


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("benchmarks.paper", "paper"),
        ("benchmarks.speed", "bench"),
        ("syn", "synth"),
        ("syn.power", "power"),
    ],
)
def test_no_other_runs_results_pass_for_this_ones(module, name, tmp_path, monkeypatch, capsys):
    def broken(*_):
        raise ValueError("broken")

    def run():
        with pytest.raises(SystemExit, match="1"):
            runpy.run_module(module)
        return capsys.readouterr().err

    monkeypatch.setattr(measure, "measure_row", broken)
    monkeypatch.setattr(ratios, "measure_once", broken)  # and synthesis has no library
    monkeypatch.setattr(sys, "argv", [module, f"--out={tmp_path}"])
    with fresh_results(tmp_path / name) as folder:
        (folder / "results.json").touch()
        (folder / "notes.md").touch()
        assert "another run is using" in run()
        assert (folder / "results.json").exists()
    assert "another run" not in run()
    assert [path.name for path in folder.glob("[!.]*")] == ["notes.md"]


@pytest.mark.parametrize(("name", "weights"), [("ResNet-18", 11_678_912), ("BC-SVHN", 9_876_864)])
def test_a_whole_network_has_all_its_weights(name, weights):
    constants = whole_network(name, np.random.default_rng(0)).graph.initializer
    assert sum(math.prod(item.dims) for item in constants if len(item.dims) > 1) == weights


@pytest.mark.slow
def test_a_whole_network_on_the_engine_is_near_the_chip_alone(tmp_path):
    options = ["--engine", "--networks", "BC-SVHN", "--out", tmp_path]
    run_tool([sys.executable, "-m", "benchmarks.paper", *options], ROOT)
    figures = json.loads((tmp_path / "paper" / "results.json").read_text())["BC-SVHN"]
    assert figures["chip_cycles"] < figures["cycles"] < 1.2 * figures["chip_cycles"]
    assert figures["predicted_cycles"] == pytest.approx(figures["cycles"], rel=0.01)
