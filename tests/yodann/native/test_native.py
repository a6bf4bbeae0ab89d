import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import SMALL, job_lists, random_jobs
from yodann import Chip, SimulationError, encode, job_cycles, reference, simulate
from yodann.cycles import cycle_bound, stream_cycles
from yodann.native.runner import runner_for
from yodann.stream import STREAMS, output_length

DENSE = Chip(SMALL.channels, dense=True)


@given(job_lists(Chip()), st.sampled_from([0, 0.2, 0.9]))
def test_the_rtl_equals_the_model(jobs, stalls):
    simulation = simulate(jobs, stalls=stalls, seed=3)
    for job, outputs in zip(jobs, simulation.outputs, strict=True):
        assert np.array_equal(outputs, reference.job_outputs(job))
    assert (simulation.cycles > stream_cycles(jobs)) == (stalls > 0)


@given(job_lists(Chip()))
def test_the_cycle_model_is_exact_and_within_the_bound(jobs):
    assert simulate(jobs[0]).cycles == job_cycles(jobs[0]) <= cycle_bound(jobs[0].header)
    assert simulate(jobs).cycles == stream_cycles(jobs)


@given(job_lists(), st.sampled_from([0, 0.5]))
def test_the_papers_jobs_run_alike_on_the_dense_chip(jobs, stalls):
    paper, dense = (simulate(jobs, chip, stalls=stalls) for chip in (SMALL, DENSE))
    assert paper.cycles == dense.cycles
    assert all(map(np.array_equal, paper.outputs, dense.outputs))


@given(job_lists(DENSE))
def test_the_dense_chip_equals_both_models(jobs):
    simulation = simulate(jobs, DENSE)
    assert all(map(np.array_equal, simulation.outputs, map(reference.job_outputs, jobs)))
    assert simulation.cycles == stream_cycles(jobs) <= sum(cycle_bound(job.header) for job in jobs)


def test_stalls_follow_the_seed():
    jobs = random_jobs(1)
    first, again, other = (simulate(jobs, SMALL, stalls=0.5, seed=s).cycles for s in (1, 1, 2))
    assert first == again != other


def test_faults_are_exceptions():
    job = random_jobs(2)[0]
    words, runner = encode(job), runner_for(SMALL)
    lengths = [output_length(job.header, stream) for stream in STREAMS]
    with pytest.raises(SimulationError, match="hung"):
        runner.run(words[:-1], lengths)
    with pytest.raises(SimulationError, match="raised error_o"):
        runner.run(np.zeros(7, np.uint16), lengths)
    with pytest.raises(SimulationError, match="sent more words"):
        runner.run(words, (lengths[0] - 1, lengths[1]))
    with pytest.raises(ValueError, match="stalls is 1"):
        simulate(job, SMALL, stalls=1)


@pytest.mark.slow
def test_processes_that_start_at_once_share_one_build(own_cache):
    code = "import yodann as y; print(y.simulate(y.Job([[[5]]], [[[[-1]]]]), y.Chip(2)).outputs)"
    started = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    assert all("[[[-5]]]" in process.communicate()[0] for process in started)
    assert len(list(own_cache.glob("*.so"))) == 1


@pytest.mark.slow
def test_ctrl_c_stops_a_layer():
    runner_for(SMALL)
    code = (
        "import numpy as np, yodann\n"
        "run, x, w = yodann.conv2d, np.ones((256, 256, 256)), np.ones((256, 256, 3, 3))\n"
        "print(flush=True)\n"
        "run(x, w, chip=yodann.Chip(4))"  # a billion cycles
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([sys.executable, "-c", code], preexec_fn=default, **pipes) as process:  # noqa: PLW1509
        process.stdout.readline()
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
