"""Turns the user's options into runs, and runs them."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from yodann.chip import Chip
from yodann.native.sources import ENGINE_TOP, TOP, has_engine, needed_by, refuse_unused, rtl_sources
from yodann.stream.vectors import read_vectors
from yodann.system.files import outside_data
from yodann.system.tools import cores
from yodann_tb.coverage.points import POINTS
from yodann_tb.env.base_sequence import BaseSequence
from yodann_tb.env.base_test import BaseTest
from yodann_tb.env.knobs import descendants, knobs_of, parse_knob
from yodann_tb.env.settings import Settings
from yodann_tb.env.unit_bench import UnitBench
from yodann_tb.flow.option_table import Option, options_of
from yodann_tb.flow.runner.catalog import DECORATED, Catalog, find_tests
from yodann_tb.flow.runner.launch import Run, keep_mismatch, launch
from yodann_tb.flow.runner.output_folder import replay_folder
from yodann_tb.flow.runner.results import Result, Setup, digest, run_folder, testbench_digest
from yodann_tb.flow.runner.selection import select_runs
from yodann_tb.flow.runner.simulators import Design, window_plusargs
from yodann_tb.flow.runner.user_files import imported_files, user_files

# Waves of a whole regression would take many gigabytes.
TEST_WITH_WAVES = "Smoke"
NO_ENGINE = f"this RTL has no module {ENGINE_TOP}"  # why the engine's tests are skipped


@dataclass(frozen=True)
class Options:
    simulator: str = "verilator"
    chip: Chip = field(default_factory=Chip)
    tests: Sequence[str] = ()  # none means all
    seeds: range = range(1, 2)
    extra: Sequence[Path] = ()
    vectors: Path | None = None
    rtl: Path | None = None
    waves: bool | tuple[int, int] = False  # or the first and the last cycle to record
    code_coverage: bool = False
    shard: tuple[int, int] = (1, 1)
    timeout: float = 1800
    out: Path = Path("build")
    verbosity: str = "info"
    knobs: Mapping[str, str] = field(default_factory=dict)
    tags: Sequence[str] = ()
    only: Sequence[tuple[str, int]] = ()  # tests with their seeds, in place of `seeds`
    pdb: bool = False

    @property
    def names_tests(self) -> bool:
        return bool(self.tests or self.vectors or self.only or self.tags)

    def replay(self, test: str, seed: int) -> str:
        """The command for one run."""
        return self.command("sim", test=test, seed=seed, out=str(replay_folder(self.out)))

    def command(self, target: str, **others: object) -> str:
        """A command line with these options: `make` if the user ran make, or else `yodann-tb`."""
        given = self._typed(**others)
        if "YODANN_MAKE" in os.environ:
            settings = (f"{option.name}={shlex.quote(text)}" for option, text in given.items())
            return " ".join(["make", target, *settings]).replace("$", "$$")
        flags = (f"--{option.flag} {shlex.quote(text)}" for option, text in given.items())
        return " ".join(["yodann-tb" if target == "sim" else f"yodann-tb {target}", *flags])

    @property
    def flags(self) -> list[str]:
        """The flags that decide what a test does, without the test, the seed and the folder."""
        given = self._typed(test=None, seed=None, out=None)
        return [f"--{option.flag}={text}" for option, text in given.items()]

    def _typed(self, **others: object) -> dict[Option, str]:
        values = vars(self) | vars(self.chip) | {"sim": self.simulator} | others
        typed = {}
        for option in options_of("sim"):
            if option.replay:
                value = values[option.flag.replace("-", "_")]
                if text := _as_typed(value, option):
                    typed[option] = text
        return typed


def _as_typed(value: object, option: Option) -> str:
    """An option's text, or "" where it can be left out."""
    if isinstance(value, Path):
        return str(value.resolve())
    if isinstance(value, Mapping):
        return ",".join(f"{name}={text}" for name, text in value.items())
    if isinstance(value, list | tuple):
        return os.pathsep.join(_as_typed(part, option) for part in value)
    if isinstance(value, bool):
        return "" if value == option.default else str(int(value))
    return "" if value is None else str(value)


def plan_runs(
    options: Options, sources: Mapping[str, str] | None = None
) -> tuple[Setup, list[Run]]:
    """This shard's runs. Whatever is wrong with the options is refused here, before any build."""
    files = user_files(options.extra)
    known = find_tests(files)
    given_vectors = read_vectors(options.vectors, options.chip) if options.vectors else []
    pairs = _choose(options, known)
    tests = {name: known[name] for name, _ in pairs}
    seeds = sorted({seed for _, seed in pairs})
    sources = sources or rtl_sources(options.rtl, but=options.out)
    _refuse_unused_files(sources, tests, known)
    _refuse_tests_of_no_engine(options, tests, sources)
    data_files = {file for test in tests.values() for file in test.data_files}
    folder = outside_data(data_files)
    data = str(folder) if folder else None
    _check_knobs(options.knobs, tests)

    runs = []
    designs = {
        name: _design(test, options, sources, waves=options.names_tests or name == TEST_WITH_WAVES)
        for name, test in tests.items()
    }
    vectors = options.vectors.resolve() if options.vectors else None
    for name, seed in pairs:
        test = tests[name]
        chip, decorated = test.chip_for(options.chip), DECORATED[test]
        settings = Settings(
            name,
            seed,
            chip,
            options.simulator,
            options.replay(name, seed),
            str(vectors) if vectors else None,
            data,
            verbosity=options.verbosity,
            knobs=tuple(options.knobs.items()),
        )
        run = Run(
            settings,
            test.__module__,
            designs[name],
            tuple(files),
            test.data_files,
            run_folder(options.out, name, seed).absolute(),
            options.timeout,
            counts_for_coverage=chip == options.chip,
            skip=_reason_to_skip(test, data, sources),
            expects_failure=decorated.expect_fail or bool(decorated.expect_error),
            needs_model=not issubclass(test, UnitBench),
            attached=options.pdb,
        )
        runs.append(run)
    _refuse_inputs_in_run_folders(options, files)

    points = {name: point.info(options.chip) for name, point in POINTS.items()}
    setup = Setup(
        options.simulator,
        options.chip,
        list(known),
        list(tests),
        seeds,
        dict(sources),
        options.code_coverage,
        points,
        options.shard[1],
        _digest_of_code(files, tests),
        dict(options.knobs),
        expressions=options.code_coverage,
        vectors=digest(
            b"/".join(file.words.tobytes() for file in (vector.stimulus, *vector.responses))
            for vector in given_vectors
        ),
        data=digest((folder / file).read_bytes() for file in data_files) if folder else "",
        pairs=[] if len(pairs) == len(tests) * len(seeds) else list(map(list, pairs)),
    )
    index, count = options.shard
    return setup, runs[index - 1 :: count]


def _choose(options: Options, known: Catalog) -> list[tuple[str, int]]:
    if options.only:
        select_runs(known, [name for name, _ in options.only], (), ())  # refuses one that is gone
        wanted = {name for name, _ in select_runs(known, options.tests, options.tags, [0])}
        pairs = [(name, seed) for name, seed in options.only if name in wanted]
        if not pairs:
            raise ValueError("none of the chosen tests failed")
    else:
        names = [*options.tests, "Vectors"] if options.vectors else options.tests
        pairs = select_runs(known, names, options.tags, options.seeds)
    if options.pdb and len(pairs) > 1:
        raise ValueError(
            f"a debugger takes one test with one seed, and these are {len(pairs)} runs"
        )
    return pairs


def _files_of(test: type[BaseTest], sources: Mapping[str, str]) -> dict[str, str]:
    return needed_by(test.toplevel, {**sources, **test.own_sources()})


def _lacks_engine(test: type[BaseTest], sources: Mapping[str, str]) -> bool:
    return test.toplevel == ENGINE_TOP and not has_engine(sources)


def _refuse_tests_of_no_engine(
    options: Options, tests: Catalog, sources: Mapping[str, str]
) -> None:
    """On RTL with no engine, choosing a test of the engine is an error. A whole run skips them."""
    for name, test in tests.items():
        if options.names_tests and _lacks_engine(test, sources):
            raise ValueError(f"{name} tests the engine, and {NO_ENGINE}")


def _refuse_unused_files(sources: Mapping[str, str], tests: Catalog, known: Catalog) -> None:
    """Each HDL file must be in the design of some test, though not of one that is chosen now."""

    def designs(candidates: Iterable[type[BaseTest]]) -> Iterator[dict[str, str]]:
        for test in candidates:
            with suppress(ValueError):  # an earlier release's RTL lacks some tests' modules
                yield _files_of(test, sources)

    for test in tests.values():
        if own := test.own_sources():
            siblings = (other for other in known.values() if other.sources is test.sources)
            refuse_unused(own, chain([_files_of(test, sources)], designs(siblings)))
    refuse_unused(sources, designs(known.values()))


def _refuse_inputs_in_run_folders(options: Options, files: Sequence[Path]) -> None:
    emptied = options.out.resolve() / "runs"
    folders = [folder.resolve() for folder in (options.vectors, options.rtl) if folder]
    for path in (*folders, *files):
        if path.is_relative_to(emptied):
            raise ValueError(f"{path} lies in {emptied}, which runs overwrite; copy it elsewhere")


def _digest_of_code(files: Sequence[Path], tests: Catalog) -> str:
    """One digest of the testbench, the user's Python and the tests' own HDL."""
    python = (path.read_bytes() for path in {*files, *imported_files(files)})
    hdl = (text.encode() for test in tests.values() for text in test.own_sources().values())
    return digest([testbench_digest().encode(), *python, *hdl])


def _design(
    test: type[BaseTest], options: Options, sources: Mapping[str, str], waves: bool
) -> Design:
    chip = test.chip_for(options.chip)
    own = test.own_sources()
    waves = waves and bool(options.waves)
    code_coverage = options.code_coverage and test.measures_code
    # Code that traces or counts toggles is slow to optimise.
    if waves:
        optimise = "-O0"
    elif code_coverage:
        optimise = "-Og"
    else:
        optimise = "-Os"
    design = Design(
        options.simulator,
        {} if _lacks_engine(test, sources) else _files_of(test, sources),
        test.toplevel,
        test.parameters(chip),
        test.all_probes(chip),
        waves=waves,
        optimise=optimise,
        code_coverage=code_coverage,
        inputs=test.driven_pins,
        plusargs=window_plusargs(*options.waves) if isinstance(options.waves, tuple) else (),
    )
    # Another design's pins can have any names.
    return replace(design, inputs=("*",)) if own and test.toplevel != TOP else design


def _reason_to_skip(test: type[BaseTest], data: str | None, sources: Mapping[str, str]) -> str:
    if _lacks_engine(test, sources):
        return NO_ENGINE
    if DECORATED[test].skip:
        return "it is declared with skip=True"
    if test.data_files and not data:
        return f"set YODANN_DATA to a folder with {test.data_files[0]}"
    return ""


def _check_knobs(knobs: Mapping[str, str], tests: Catalog) -> None:
    owners = [knobs_of(owner) for owner in (*descendants(BaseSequence), *tests.values())]
    for key, text in knobs.items():
        name = key.rpartition(".")[2]
        defaults = [owned[name] for owned in owners if name in owned]
        if not defaults:
            known = ", ".join(sorted(set().union(*owners)))
            raise ValueError(f"no sequence or test has a knob {name}; the knobs are: {known}")
        if len(set(map(type, defaults))) == 1:
            parse_knob(key, text, defaults[0])


def run_locally(runs: Sequence[Run], workers: int | None = None) -> Iterator[Result]:
    """Builds, then yields the results as they come. A build that fails raises a ToolError."""
    designs = [run.design for run in runs if not run.skip]
    distinct = [design for i, design in enumerate(designs) if designs.index(design) == i]
    distinct.sort(key=designs.count, reverse=True)  # the whole chip takes longest
    pool = ThreadPoolExecutor(workers or cores())
    try:
        list(pool.map(lambda design: design.command(seed=0), distinct))
        futures = {pool.submit(launch, run): run for run in runs}
        for future in as_completed(futures):
            yield keep_mismatch(futures[future], future.result())
    finally:
        pool.shutdown(cancel_futures=True)
