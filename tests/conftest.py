import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import BIN, ROOT
from syn.liberty import read_library
from yodann_tb.flow import cli

settings.register_profile(
    "project",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")

os.environ.setdefault("YODANN_CACHE", str(ROOT / "build" / "cache"))
# Torch's threads spin while they wait for each other, and the other cores have tests of their own.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("YODANN_MAKE", None)
os.environ.pop("MAKEFLAGS", None)
if os.environ.get("YODANN_DATA"):
    os.environ["YODANN_DATA"] = str(Path(os.environ["YODANN_DATA"]).resolve())


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"may not be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("YODANN_DATA"):
        pytest.skip("set YODANN_DATA to the folder with networks/, liberty/ and sram/")
    return Path(os.environ["YODANN_DATA"])


@pytest.fixture(scope="session")
def liberty(data):
    (path,) = (data / "liberty").glob("*.lib")
    return path


@pytest.fixture(scope="session")
def library(liberty):
    return read_library(liberty)


@pytest.fixture
def sta():
    if not shutil.which("sta"):
        pytest.skip("OpenSTA is not installed")


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def icarus():
    if not shutil.which("iverilog"):
        pytest.skip("Icarus is not installed")


@pytest.fixture
def tb(in_tmp_path, capsys):
    """Runs yodann-tb in an empty folder, on a small chip.

    It stays in this process, so that tests share its imports and its copy of Torch, unless it is to
    import a user's files or to have another environment.
    """

    def run(*arguments, channels=4, env=None):
        words = [*map(str, arguments), *(["--channels", str(channels)] if channels else [])]
        if env or any(word.startswith("--extra") for word in words):
            return subprocess.run(
                [BIN / "yodann-tb", *words],
                env=os.environ | (env or {}),
                text=True,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                check=False,
            )
        try:
            status = cli.main(words)
        except SystemExit as refusal:
            status = refusal.code
        return subprocess.CompletedProcess(words, status, "".join(capsys.readouterr()))

    return run


@pytest.fixture
def faulty_rtl(tmp_path):
    """Makes a copy of rtl/ with some text replaced."""

    def make(file, *changes):
        folder = shutil.copytree(ROOT / "rtl", tmp_path / "faulty rtl")
        text = (folder / file).read_text()
        for old, new in changes:
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (folder / file).write_text(text)
        return folder

    return make


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """A cache with no model in it. It starts with Verilator's run-time library, to save time."""
    (folder := tmp_path / "a cache").mkdir()
    for path in Path(os.environ["YODANN_CACHE"]).glob("*.o*"):
        shutil.copy(path, folder)
    monkeypatch.setenv("YODANN_CACHE", str(folder))
    return folder
