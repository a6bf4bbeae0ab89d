"""From pins to steps, and from steps to smaller ones."""

from dataclasses import replace

import pytest

from support import SMALL, random_jobs
from yodann import Chip, encode
from yodann_tb.env.recorder import read_pins
from yodann_tb.flow.debug.recording import scenario_of
from yodann_tb.flow.debug.scenario import Abort, Stall, Step, input_words, jobs_of, made_sound
from yodann_tb.flow.debug.shrinking import Shrinker
from yodann_tb.flow.debug.writing import needs, source_of
from yodann_tb.flow.runner.launch import launch
from yodann_tb.flow.runner.regression import Options, plan_runs


def recorded(run):
    result = launch(replace(run, settings=replace(run.settings, record=True)))
    assert result.status == "passed", result.message
    return read_pins(run.folder)


@pytest.mark.parametrize(
    "test", ["LongStalls", pytest.param("ClearMidJob", marks=pytest.mark.slow)]
)
def test_a_recording_plays_the_same_handshakes_again(icarus, tmp_path, test):
    chip = Chip(2)
    (run,) = plan_runs(Options("icarus", chip, [test], out=tmp_path))[1]
    first = recorded(run)
    file = tmp_path / "again.py"
    file.write_text(source_of("Again", made_sound(scenario_of(first, chip), chip), chip))
    again = recorded(replace(run, user_files=(file,), settings=replace(run.settings, test="Again")))

    def handshakes(pins):
        """A sequence has no say in `ready` until the second edge after the first reset."""
        return [edge._replace(in_data_i=0) for edge in pins[2 : min(len(first), len(again))]]

    assert len(again) > len(first) - 10
    assert handshakes(again) == handshakes(first)


def test_shrinking_keeps_just_what_a_failure_needs():
    stalls = (Stall("runs", (1, 2, 3, 4)),) * 3
    scenario = tuple(Step(job, pause=9, stalls=stalls) for job in random_jobs(3, count=30))

    def fails(steps):
        encode(jobs_of(steps), SMALL)  # whatever is proposed is legal
        widths = [job.header.kernel_width for job in jobs_of(steps)]
        return max(widths[:-1], default=0) >= 5 and any(step.stalls[2] for step in steps)

    shrinker = Shrinker(SMALL, fails)
    assert shrinker.reproduce(scenario)
    shrinker.shrink()
    assert (
        needs(shrinker.best)
        == "It needs a 1×1 job, with a 1×5 job (padding) before it, and stalls on out1."
    )
    assert input_words(shrinker.best) == 15 + 11


def test_a_scenario_stays_legal_whatever_is_taken_out():
    first, kept = next(
        jobs for seed in range(99) if (jobs := random_jobs(seed, count=2))[1].header.keep_filters
    )
    illegal = Step(words=(0,) * 7)
    steps = made_sound((Step(first), illegal, Step(kept), Step(abort=Abort("reset", 0))), SMALL)
    kinds = [step.abort.pin if step.abort else "job" if step.job else "words" for step in steps]
    assert kinds == ["job", "words", "clear", "job", "reset", "job"]
    assert not steps[3].job.header.keep_filters
