"""A folder that holds the results of one run, or none."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def fresh_results(
    folder: Path, *patterns: str, lock: str = "results", wait: bool = False
) -> Iterator[Path]:
    """Removes an earlier run's files. Until the block ends, a second run waits or is refused.

    Runs that write different files to one folder can each have a `lock` of their own.
    """
    folder = folder.expanduser()  # a shell may leave the ~ in `make OUT=~/x` alone
    folder.mkdir(parents=True, exist_ok=True)
    turn = FileLock(folder / f".{lock}.lock")
    try:
        held = turn.acquire(blocking=False)
    except Timeout:
        if not wait:
            raise ValueError(
                f"another run is using {folder}; wait, or choose another OUT"
            ) from None
        print(f"Waiting for another run that is using {folder}", file=sys.stderr, flush=True)
        held = turn.acquire()
    with held:
        for pattern in patterns:
            for path in folder.glob(pattern):
                path.unlink()
        yield folder
