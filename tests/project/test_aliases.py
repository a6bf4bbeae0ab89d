import importlib

import pytest

RELEASED = {
    "yodann": "conv console cycles files hexfile layer native reference sources stream tiling "
    "tools vectors verilator",
    "yodann_tb": "bench cli cover_points coverage driver env monitors runner scoreboard sequence "
    "signoff stimulus stream test tests unit watchdog",
}


@pytest.mark.parametrize("package", RELEASED)
def test_released_modules_still_import(package):
    for name in RELEASED[package].split():
        module = importlib.import_module(f"{package}.{name}")
        assert module is importlib.import_module(module.__name__)
        assert getattr(importlib.import_module(package), name) is module
