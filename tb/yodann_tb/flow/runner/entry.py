"""The test module that cocotb loads. It holds the chosen tests, and saves each one's tally."""

import copy
import gc
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from cocotb.regression import TestGenerator
from pyuvm import uvm_root

from yodann.system.processes import die_with_parent
from yodann_tb.env.base_test import BaseTest
from yodann_tb.env.seeding import seed_everything
from yodann_tb.env.settings import Settings
from yodann_tb.flow.runner.catalog import DECORATED, find_tests
from yodann_tb.flow.runner.trials import fork_for_each_trial
from yodann_tb.flow.runner.variables import CHOICE


def _with_tally(test: type[BaseTest]) -> TestGenerator:
    async def run(dut: Any) -> None:
        try:
            await DECORATED[test].func(dut)
        finally:
            # A test that failed may not have been built whole, and this must not hide why.
            with suppress(AttributeError):
                instance: BaseTest = uvm_root().uvm_test_top
                instance.close_tally()
                instance.tally.save(_FOLDER)

    saving = copy.copy(DECORATED[test])
    saving.func, saving.name = run, test.__name__
    return saving


def _chosen_tests() -> dict[str, TestGenerator]:
    settings, choice = Settings.from_environment(), json.loads(os.environ[CHOICE])
    if choice["trials"]:
        fork_for_each_trial(choice["trials"])
    seed_everything(settings.random("import"))
    tests = find_tests([Path(file) for file in choice["files"]], choice["tests"].values())
    return {f"test {name}": _with_tally(tests[name]) for name in choice["tests"]}


_FOLDER = Path.cwd()
die_with_parent()
globals().update(_chosen_tests())
gc.freeze()  # or every full collection, and the last at exit, walks all that was imported
