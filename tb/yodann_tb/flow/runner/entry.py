"""The test module that cocotb loads. It holds the chosen tests, each inside the guards.

Being outside the test's class, they hold whichever of its phases a user overrides.
"""

import copy
import gc
import json
import os
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from cocotb.regression import TestGenerator
from cocotb.simtime import get_sim_time
from pyuvm import uvm_root

from yodann.system.processes import die_with_parent
from yodann_tb.env.base_test import BaseTest
from yodann_tb.env.dut import CLOCK_NS
from yodann_tb.env.guards import every_coroutine_awaited, only_expected_errors
from yodann_tb.env.seeding import seed_everything
from yodann_tb.env.settings import Settings
from yodann_tb.flow.runner.catalog import DECORATED, find_tests
from yodann_tb.flow.runner.variables import CHOICE


def _guarded(test: type[BaseTest], settings: Settings) -> TestGenerator:
    async def run(dut: Any) -> None:
        seed_everything(settings.random(f"{test.__name__} generators"))
        finished = False
        with only_expected_errors(test.expected_errors), every_coroutine_awaited():
            try:
                await DECORATED[test].func(dut)
                finished = True
            finally:
                _save_tally(finished)
        assert uvm_root().uvm_test_top.tally.words, "the test compared nothing"

    guarded = copy.copy(DECORATED[test])
    guarded.func, guarded.name = run, test.__name__
    return guarded


def _save_tally(finished: bool) -> None:
    test: BaseTest = uvm_root().uvm_test_top
    # A test that failed may not have been built whole, and this must not hide why.
    with nullcontext() if finished else suppress(AttributeError):
        test.tally.cycles, test.tally.finished = int(get_sim_time("ns") // CLOCK_NS), finished
        test.update_tally()
        test.tally.save(_FOLDER)


def _chosen_tests() -> dict[str, TestGenerator]:
    settings, choice = Settings.from_environment(), json.loads(os.environ[CHOICE])
    seed_everything(settings.random("import"))
    tests = find_tests([Path(file) for file in choice["files"]], choice["tests"].values())
    return {f"test {name}": _guarded(tests[name], settings) for name in choice["tests"]}


_FOLDER = Path.cwd()
die_with_parent()
globals().update(_chosen_tests())
gc.freeze()  # or every full collection, and the last at exit, walks all that was imported
