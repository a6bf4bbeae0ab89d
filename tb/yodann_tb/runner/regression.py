"""Turns the user's options into runs, and runs them."""

import inspect
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from yodann.chip import Chip
from yodann.native.sources import needed_by, rtl_sources
from yodann.stream.vectors import read_vectors
from yodann.system.files import read_text
from yodann.system.tools import cores
from yodann_tb.base_test import Bench
from yodann_tb.coverage import POINTS
from yodann_tb.runner.catalog import Catalog, find_tests, select_tests, user_files
from yodann_tb.runner.launch import Run, launch
from yodann_tb.runner.results import Result, Setup
from yodann_tb.runner.simulators import Design
from yodann_tb.settings import Settings

# Waves of a whole regression would take many gigabytes.
TEST_WITH_WAVES = "Smoke"


@dataclass(frozen=True)
class Options:
    simulator: str = "verilator"
    chip: Chip = field(default_factory=Chip)
    tests: Sequence[str] = ()  # none means all
    seeds: range = range(1, 2)
    extra: Sequence[Path] = ()
    vectors: Path | None = None
    rtl: Path | None = None
    waves: bool = False
    code_coverage: bool = False
    shard: tuple[int, int] = (1, 1)
    timeout: float = 1800
    out: Path = Path("build")

    def replay(self, test: str, seed: int) -> str:
        """The command for one run, in the manner in which the user started this one."""
        chip = self.chip
        values = {
            "sim": self.simulator,
            "test": test,
            "seed": seed,
            "channels": chip.channels,
            "multi-kernel": None if chip.multi_kernel else 0,
            "latch-mem": 1 if chip.latch_mem else None,
            "dense": 1 if chip.dense else None,
            "extra": os.pathsep.join(str(path.resolve()) for path in self.extra) or None,
            "vectors": self.vectors and self.vectors.resolve(),
            "rtl": self.rtl and self.rtl.resolve(),
        }
        given = {name: shlex.quote(str(v)) for name, v in values.items() if v is not None}
        if "YODANN_MAKE" in os.environ:
            settings = (f"{name.upper().replace('-', '_')}={v}" for name, v in given.items())
            return " ".join(["make sim", *settings])
        return " ".join(["yodann-tb", *(f"--{name} {value}" for name, value in given.items())])


def plan_runs(
    options: Options, sources: Mapping[str, str] | None = None
) -> tuple[Setup, list[Run]]:
    """This shard's runs. Whatever is wrong with the options is refused here, before any build."""
    files = user_files(options.extra)
    tests = known = find_tests(files)
    if options.vectors:
        read_vectors(options.vectors, options.chip)
    if names := [*options.tests, *["Vectors"] * bool(options.vectors)]:
        tests = select_tests(tests, names)
    sources = sources or rtl_sources(options.rtl)
    data = _data_folder(tests)

    runs = []
    for seed in options.seeds:
        for name, test in tests.items():
            chip = test.chip_for(options.chip)
            vectors = options.vectors and str(options.vectors.resolve())
            replay = options.replay(name, seed)
            design = Design(
                options.simulator,
                needed_by(test.toplevel, {**sources, **_own_sources(test)}),
                test.toplevel,
                test.parameters(chip),
                test.probes,
                waves=(waves := options.waves and (bool(names) or name == TEST_WITH_WAVES)),
                optimise="-O0" if waves else "-Os",  # tracing code is slow to optimise
                code_coverage=options.code_coverage,
            )
            run = Run(
                Settings(name, seed, chip, options.simulator, replay, vectors or None, data),
                design,
                test.__module__,
                tuple(files),
                test.data_files,
                options.out.resolve() / "runs" / f"{name}-{seed}",
                options.timeout,
                counts_for_coverage=chip == options.chip,
            )
            runs.append(run)

    points = {name: (point.description, list(point.axes)) for name, point in POINTS.items()}
    setup = Setup(
        options.simulator,
        options.chip,
        list(known),
        list(tests),
        list(options.seeds),
        dict(sources),
        options.code_coverage,
        points,
    )
    index, count = options.shard
    return setup, runs[index - 1 :: count]


def _own_sources(test: type[Bench]) -> dict[str, str]:
    folder = Path(inspect.getfile(test)).parent
    return {f"bench/{name}": read_text(folder / name) for name in test.sources}


def _data_folder(tests: Catalog) -> str | None:
    if not (name := os.environ.get("YODANN_DATA")):
        return None
    for file in (file for test in tests.values() for file in test.data_files):
        if not Path(name, file).is_file():
            raise ValueError(f"YODANN_DATA is {name}, which has no {file}")
    return str(Path(name).resolve())


def run_locally(runs: Sequence[Run], workers: int | None = None) -> Iterator[Result]:
    """Builds, then yields the results as they come. A build that fails raises a ToolError."""
    designs = [run.design for run in runs]
    distinct = [design for i, design in enumerate(designs) if designs.index(design) == i]
    distinct.sort(key=designs.count, reverse=True)  # the whole chip takes longest
    pool = ThreadPoolExecutor(workers or cores())
    try:
        list(pool.map(lambda design: design.command(seed=0), distinct))
        for future in as_completed([pool.submit(launch, run) for run in runs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
