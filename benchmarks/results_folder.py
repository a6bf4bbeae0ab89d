"""A folder that holds the results of one run of a measurement, or none."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def fresh_results(folder: Path, *patterns: str) -> Iterator[Path]:
    """Removes an earlier run's files, and refuses a second run until the block ends."""
    folder = folder.expanduser()  # a shell may leave the ~ in `make OUT=~/x` alone
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another run is using {folder}; wait, or choose another OUT") from None
    with held:
        for pattern in patterns:
            for path in folder.glob(pattern):
                path.unlink()
        yield folder
