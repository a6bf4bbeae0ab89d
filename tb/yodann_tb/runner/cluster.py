"""Runs a regression on a Dask cluster. Workers need yodann installed, but no shared folder."""

import dataclasses
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from yodann.system.tools import ToolError
from yodann_tb.runner.launch import Run, launch
from yodann_tb.runner.results import Result

Files = dict[str, bytes]

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def run_on_cluster(runs: Sequence[Run], address: str) -> Iterator[Result]:
    """Yields the results as they come, and brings each run's log and waves home."""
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
        futures = {client.submit(_work, run, _inputs(run), pure=False): run for run in runs}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            run = futures.pop(future)
            try:
                result, files = future.result()
            except Exception as error:
                result, files = run.result("failed", f"on the cluster: {error!r}"), {}
            _write(run.folder, files)
            yield result


def _inputs(run: Run) -> Files:
    """The user's files that a run reads."""
    paths = {f"extra/{path.name}": path for path in run.user_files}
    if run.settings.vectors:
        paths |= {f"vectors/{path.name}": path for path in Path(run.settings.vectors).iterdir()}
    if run.settings.data:
        paths |= {f"data/{name}": Path(run.settings.data, name) for name in run.data_files}
    return {name: path.read_bytes() for name, path in paths.items() if path.is_file()}


def _work(run: Run, inputs: Files) -> tuple[Result, Files]:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        _write(root, inputs)
        settings = dataclasses.replace(
            run.settings,
            vectors=run.settings.vectors and str(root / "vectors"),
            data=run.settings.data and str(root / "data"),
        )
        files = tuple(root / "extra" / path.name for path in run.user_files)
        folder = root / "run"
        result = launch(
            dataclasses.replace(run, settings=settings, user_files=files, folder=folder)
        )
        outputs = (path for path in folder.rglob("*") if path.is_file())
        return result, {str(path.relative_to(folder)): path.read_bytes() for path in outputs}


def _write(folder: Path, files: Files) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
