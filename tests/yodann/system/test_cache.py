"""A cached build is used only while it is as it was built."""

import os
import subprocess
import sys

import pytest

from yodann.system.tools import cached

DAMAGE = {
    "cut": lambda path: os.truncate(path, 3),
    "empty": lambda path: os.truncate(path, 0),
    "overwritten": lambda path: path.write_text("broken"),
    "no longer a program": lambda path: path.chmod(0o644),
    "without its checksum": lambda path: os.remove(f"{path}.checksum"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_built_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("YODANN_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(product := folder / "product")
        product.write_text("intact")
        product.chmod(0o755)
        return product

    path = cached("x", 1, build)
    assert (cached("x", 1, build), len(builds)) == (path, 1)
    DAMAGE[damage](path)
    assert (cached("x", 1, build).read_text(), len(builds)) == ("intact", 2)


@pytest.mark.slow
def test_a_native_build_cut_to_half_its_length_is_built_again(own_cache):
    code = "import yodann as y; print(y.simulate(y.Job([[[5]]], [[[[-1]]]]), y.Chip(2)).outputs)"
    for _ in range(2):
        assert b"[[[-5]]]" in subprocess.check_output([sys.executable, "-c", code])
        (library,) = own_cache.glob("*.so")
        os.truncate(library, library.stat().st_size // 2)
