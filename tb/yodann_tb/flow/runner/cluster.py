"""Runs a regression on a Dask cluster. Workers need yodann installed, but no shared folder."""

import dataclasses
import itertools
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from contextlib import contextmanager
from pathlib import Path

from yodann.system.files import files_below
from yodann.system.tools import ToolError
from yodann_tb.flow.runner.launch import Run, empty_folder, keep_mismatch, launch
from yodann_tb.flow.runner.results import Result, testbench_digest
from yodann_tb.flow.runner.user_files import imported_files

Files = dict[str, bytes]

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_MOST_BYTES = 2**28  # of a user's tests, and of what lies in their folders


@contextmanager
def cluster_pool(address: str) -> Iterator[tuple[Executor, int]]:
    """The cluster with this scheduler, and how many tasks it runs at a time."""
    try:
        import distributed  # noqa: PLC0415 (an optional extra)
    except ImportError:
        raise ToolError("a cluster needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ToolError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ToolError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def run_on_cluster(
    runs: Sequence[Run], address: str, extra: Sequence[Path] = (), most: int | None = None
) -> Iterator[Result]:
    """Yields the results as they come, and brings each run's log and waves home."""
    if not runs:
        return
    code, folders = _users_code(runs[0], extra)
    with cluster_pool(address) as (pool, _):
        todo, futures = iter(runs), {}

        def submit(count: int | None) -> None:
            for run in itertools.islice(todo, count):
                empty_folder(run.folder)
                sent = dataclasses.replace(run, import_folders=folders)
                futures[pool.submit(_work, sent, code | _data(run), testbench_digest())] = run

        submit(most)
        while futures:
            future = wait(futures, return_when=FIRST_COMPLETED).done.pop()
            run = futures.pop(future)
            try:
                result, files = future.result()
            except Exception as error:
                result, files = run.result("failed", f"on the cluster: {error!r}"), {}
            _write(run.folder, files)
            submit(1)
            yield keep_mismatch(run, result)


def _users_code(run: Run, extra: Sequence[Path]) -> tuple[Files, tuple[Path, ...]]:
    """The user's files that a worker needs, and the folders of `sys.path` that hold them."""
    if not run.user_files:
        return {}, ()
    beside = {file.parent for file in run.user_files}
    paths = {file for folder in beside for file in folder.glob("*.py")}
    packages = [file.parent for folder in beside for file in folder.glob("*/__init__.py")]
    paths |= {file for folder in packages for file in files_below(folder) if file.suffix == ".py"}
    paths |= {file for folder in extra if folder.is_dir() for file in files_below(folder.resolve())}
    paths |= imported_files(run.user_files)  # some may lie elsewhere, such as on $PYTHONPATH

    out = run.folder.parents[1]
    results = [out / name for name in ("runs", "cache", "coverage", "mismatches", "shards")]
    paths = {
        path for path in paths if path.is_file() and not any(map(path.is_relative_to, results))
    }
    if (size := sum(path.stat().st_size for path in paths)) > _MOST_BYTES:
        raise ValueError(
            f"your tests and their folders hold {size:,} bytes; at most {_MOST_BYTES:,} travel to "
            "a cluster, so name the files and not the folder"
        )
    folders = [Path(folder).resolve() for folder in sys.path]
    used = tuple(folder for folder in folders if any(p.is_relative_to(folder) for p in paths))
    return _read(paths), used


def _data(run: Run) -> Files:
    paths = [Path(run.settings.data, name) for name in run.data_files] if run.settings.data else []
    if run.settings.vectors:
        paths += [p for p in Path(run.settings.vectors).iterdir() if p.suffix.lower() == ".hex"]
    return _read({path for path in paths if path.is_file()})


def _read(paths: set[Path]) -> Files:
    """The files by their whole paths, so that a worker can lay them out below a folder."""
    return {_below(Path(), path).as_posix(): path.read_bytes() for path in paths}


def _below(root: Path, path: str | Path) -> Path:
    return root.joinpath(*Path(path).parts[1:])


def _work(run: Run, inputs: Files, digest: str) -> tuple[Result, Files]:
    if digest != testbench_digest():
        return run.result("failed", "the worker has another version of yodann; install this"), {}
    with tempfile.TemporaryDirectory() as name:
        root, folder = Path(name).resolve() / "inputs", Path(name) / "run"
        _write(root, inputs)
        vectors, data = run.settings.vectors, run.settings.data
        moved = dataclasses.replace(
            run,
            settings=dataclasses.replace(
                run.settings,
                vectors=str(_below(root, vectors)) if vectors else None,
                data=str(_below(root, data)) if data else None,
            ),
            user_files=tuple(_below(root, path) for path in run.user_files),
            import_folders=tuple(_below(root, path) for path in run.import_folders),
            folder=folder,
        )
        result = launch(moved)
        outputs = (path for path in folder.rglob("*") if path.is_file())
        return result, {str(path.relative_to(folder)): path.read_bytes() for path in outputs}


def _write(folder: Path, files: Files) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
