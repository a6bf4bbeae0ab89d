"""Installs the package, and any extras named, into the environment of the Python that runs this."""

import argparse
import fcntl
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

_CPU_INDEX = "https://download.pytorch.org/whl/cpu"
_PIP = str(Path(sys.executable).with_name("pip"))


def _pip_has_an_index() -> bool:
    """Whether a file or the environment tells pip where to look. That choice is the user's."""
    listed = subprocess.run([_PIP, "config", "list"], capture_output=True, text=True, check=False)
    sources = r"^[^=]*\.(index-url|extra-index-url|no-index|find-links)="
    return bool(listed.returncode or re.search(sources, listed.stdout, re.MULTILINE))


def _try_cpu_torch(pip_install: list[str]) -> None:
    """PyPI's Torch for Linux brings gigabytes of CUDA, which nothing here uses."""
    print(f"Trying Torch's CPU build from {_CPU_INDEX}", flush=True)
    # What Torch depends on comes with the rest: that index need not have the pinned versions.
    command = [*pip_install, "--no-deps", "--retries", "1", "--index-url", _CPU_INDEX, "torch"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        print("That failed. Taking Torch from PyPI, which is several gigabytes.", flush=True)


def install(extras: list[str], constraints: str) -> int:
    pip_install = [_PIP, "install", "--quiet", "-c", constraints]
    with Path(sys.prefix, "install.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two makes may set up at once
        if importlib.util.find_spec("torch") is None and not _pip_has_an_index():
            _try_cpu_torch(pip_install)
        package = f".[{','.join(extras)}]" if extras else "."
        return subprocess.run([*pip_install, "-e", package], check=False).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*")
    parser.add_argument("--constraints", default="requirements.txt")
    arguments = parser.parse_args()
    sys.exit(install(arguments.extras, arguments.constraints))
