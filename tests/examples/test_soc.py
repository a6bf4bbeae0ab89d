"""`make soc`: the firmware on the core and the engine's RTL, and the checks of what it prints."""

import json

import numpy as np
import pytest

import classify
import stripes
import system
import yodann.cli
from yodann.native.library import SimulationError

LINES = ["outputs: 5 -7 9", "input 0: class 2; cycles: engine 10, core 20, in all 29"]


@pytest.fixture
def soc(in_tmp_path, capsys):
    """Runs it on a small chip, and gives its results, or else its one line of error."""
    stripes.write_model("stripes.onnx")
    stripes.write_inputs("x.npy")

    def run(*arguments):
        status, errors = classify.main(["--channels=4", *arguments]), capsys.readouterr().err
        try:
            with open("build/soc/results.json") as file:
                assert status == 0
                return json.load(file)
        except FileNotFoundError:
            assert status
            (line,) = errors.splitlines()
            return line

    return run


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["outputs: 5 -8 9", LINES[1]], "output 1 is -8 in the firmware, and -7 in the model"),
        (["outputs: 5 -7", LINES[1]], "the number of outputs is 2"),
        ([LINES[0], LINES[1].replace("class 2", "class 0")], "the class is 0"),
        ([], "classified 0 of 1"),
        (LINES * 2, "input 0 out of turn"),
    ],
)
def test_any_difference_from_the_model_fails(lines, message):
    expected = np.array([[5, -7, 9]])
    assert classify.checked_results(LINES, expected) == [([5, -7, 9], 0, 2, 10, 20, 29)]
    with pytest.raises(SimulationError, match=message):
        classify.checked_results(lines, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model=stripes.onnx"], "MODEL needs inputs"),
        (["--model=missing.onnx", "--input=x.npy"], "missing.onnx"),
        (["--input=stripes.onnx"], "is not a .npy file"),
        (["--model=.", "--input=x.npy"], "has no program.json"),
        (["--model=.", "--input=x.npy", "--weight-bits=2"], "built already"),
        (["--count=9"], "only 8 inputs"),
    ],
)
def test_bad_input_is_one_line_and_removes_the_last_results(soc, tmp_path, arguments, message):
    (tmp_path / "build" / "soc").mkdir(parents=True)
    (tmp_path / "build" / "soc" / "results.json").write_text("{}")
    assert message in soc(*arguments)


def test_the_memory_grows_to_hold_every_input():
    assert [system.address_bits(size) for size in (1, 2**26, 2**26 + 1)] == [26, 26, 27]
    with pytest.raises(ValueError, match="COUNT="):
        system.address_bits(2**30 + 1)


@pytest.mark.slow
def test_the_firmware_classifies_and_sleeps_while_the_engine_runs(soc):
    results = soc()
    assert results["classes"] == [0, 1, 2, 3] * 2
    assert yodann.cli.main(["run", "build/soc/program", "--input=x.npy", "--report=r.json"]) == 0
    with open("r.json") as file:
        assert sum(results["engine_cycles"]) == json.load(file)["cycles"]
    engine, core, total = (np.array(results[f"{n}_cycles"]) for n in ("engine", "core", "total"))
    assert (abs(total - core - engine) < 200).all()

    built = ["--model=build/soc/program", "--input=x.npy"]
    assert soc(*built, "--count=3")["classes"] == [0, 1, 2]
    assert "was built for 4 channels" in soc(*built, "--dense=1")


@pytest.mark.slow
def test_the_firmware_refuses_a_program_for_another_chip(soc, monkeypatch):
    def always_small(_, *rest):
        return system.build_simulator(yodann.Chip(4), *rest)

    monkeypatch.setattr(classify, "build_simulator", always_small)
    assert "the program is for another chip" in soc("--channels=8")


@pytest.mark.slow
def test_with_no_interrupt_the_core_sleeps_for_good(soc, monkeypatch):
    sources = system.system_sources()
    sources["soc.sv"] = sources["soc.sv"].replace("{28'd0, irq, 3'd0}", "32'd0")
    monkeypatch.setattr(classify, "system_sources", lambda: sources)
    assert "the system hung" in soc()
