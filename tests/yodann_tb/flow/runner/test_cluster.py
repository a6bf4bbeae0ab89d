"""A Dask cluster on loopback."""

from dataclasses import replace

import numpy as np
import pytest
from distributed import Client, LocalCluster

from support import MUTATE_ONE, ROOT, random_jobs
from yodann import Chip, conv2d, write_vector
from yodann_tb.flow.runner import cluster as remote
from yodann_tb.flow.runner import results
from yodann_tb.flow.runner.regression import Options, plan_runs


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 1,
        "threads_per_worker": 2,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        connected.get_task_stream()  # starts recording
        yield connected


@pytest.mark.slow
def test_a_regression_and_a_failure_come_back_from_the_cluster(client, tb, icarus, tmp_path):
    (tmp_path / "dies.py").write_text(
        "import os, pyuvm\nfrom yodann_tb import YodannTest\n"
        "@pyuvm.test()\nclass Dies(YodannTest):\n    def build_phase(self): os.abort()\n"
    )
    options = ("--sim", "icarus", "--extra", "dies.py", "--test", "SopUnit,Dies", "--seeds", 2)
    done = tb(*options, "--scheduler", client.scheduler.address)
    assert done.returncode == 1
    assert "2 passed, 2 failed" in done.stdout
    assert "Running tests" in (tmp_path / "build" / "runs" / "Dies-2" / "sim.log").read_text()


@pytest.mark.slow
def test_a_run_needs_none_of_the_clients_files(client, icarus, tmp_path):
    write_vector(tmp_path / "v" / "a", random_jobs(1))
    mine = tmp_path / "moved_tests.py"
    mine.write_text("import moved_helper\n")
    helper = tmp_path / "moved_helper.py"
    helper.write_text("")
    options = Options("icarus", Chip(4), extra=[mine], vectors=tmp_path / "v", rtl=ROOT / "rtl")
    _, (run,) = plan_runs(options)
    inputs, folders = remote._users_code(run, [mine])
    inputs |= remote._data(run)
    mine.unlink()
    helper.unlink()
    run = replace(run, import_folders=folders)
    (tmp_path / "v").rename(tmp_path / "gone")
    result, files = client.submit(remote._work, run, inputs, results.testbench_digest()).result()
    assert (result.status, result.tally.jobs) == ("passed", 3)
    assert "sim.log" in files
    assert "another version" in remote._work(run, inputs, "")[0].message


@pytest.mark.slow
def test_faults_are_tried_on_the_cluster(client, tb):
    done = tb(*MUTATE_ONE, "--scheduler", client.scheduler.address)
    assert "caught by ScaleBiasUnit" in done.stdout, done.stdout
    assert any("_work" in task["key"] for task in client.get_task_stream())


@pytest.mark.slow
def test_a_layer_runs_on_the_cluster(client):
    rng = np.random.default_rng(0)
    arguments = rng.integers(-99, 99, (9, 6, 6)), rng.choice([-1, 1], (20, 9, 3, 3))
    y, cycles = conv2d(*arguments, chip=Chip(4), executor=client.get_executor(), return_cycles=True)
    assert np.array_equal(y, conv2d(*arguments, backend="model"))
    assert cycles == conv2d(*arguments, chip=Chip(4), return_cycles=True)[1]
