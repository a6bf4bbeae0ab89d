"""Finding and running outside programs, and keeping what they build."""

import hashlib
import os
import shutil
import stat
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import platformdirs
from filelock import FileLock

from yodann.system.processes import run_process

_DEBIAN_PACKAGES = {"vvp": "iverilog", "sta": "opensta"}


class ToolError(RuntimeError):
    """An outside program is missing or has failed."""


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def find_program(name: str) -> str:
    """The path of a program, which is on PATH or belongs to this Python environment."""
    path = shutil.which(name) or shutil.which(name, path=Path(sys.executable).parent)
    if path is None:
        raise ToolError(
            f"{name} is not on PATH. Install it; on Debian or Ubuntu: "
            f"sudo apt-get install {_DEBIAN_PACKAGES.get(name, name)}"
        )
    return path


def fingerprint(program: str | Path) -> tuple[int, str]:
    """Tells one build of a program from another, cheaply: its size and a hash of its start."""
    with open(program, "rb") as file:
        return os.fstat(file.fileno()).st_size, hashlib.sha256(file.read(1 << 16)).hexdigest()


def run_tool(
    command: Sequence[str | Path], cwd: Path | None = None, env: Mapping[str, str] | None = None
) -> str:
    """Runs a program and returns what it printed. If it fails, that is in the ToolError."""
    done = run_process(
        command,
        cwd=cwd,
        env={**os.environ, **(env or {})},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        tail = "\n".join(done.stdout.splitlines()[-40:])
        raise ToolError(f"{Path(command[0]).name} failed with status {done.returncode}:\n{tail}")
    return done.stdout


def write_tree(folder: Path, files: Mapping[str, str]) -> None:
    """Writes files by their relative names."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def cached(name: str, key: object, build: Callable[[Path], Path]) -> Path:
    """The file that `build` makes in an empty folder, built once for each `repr(key)`.

    Processes that ask at the same time wait for the first. An interrupted build leaves nothing, and
    a file that has changed since it was built, as in a copy that was cut short, is built again.
    """
    cache = Path(os.environ.get("YODANN_CACHE") or platformdirs.user_cache_dir("yodann")).resolve()
    product = cache / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}-{name}"
    seal = Path(f"{product}.checksum")

    def is_whole() -> bool:
        try:
            return seal.read_bytes() == _checksum(product)
        except FileNotFoundError:
            return False

    if not is_whole():
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{product}.lock"):
            if not is_whole():
                with tempfile.TemporaryDirectory(dir=cache, prefix="building-") as folder:
                    built = build(Path(folder))
                    seal.write_bytes(_checksum(built))
                    built.replace(product)
    return product


def _checksum(path: Path) -> bytes:
    """It covers the permission to run the file too, which some archives drop."""
    crc = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            crc = zlib.crc32(piece, crc)
    status = path.stat()
    return f"{status.st_size} {crc:08x} {status.st_mode & stat.S_IXUSR:o}".encode()
