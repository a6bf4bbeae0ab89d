"""The settings of a test's run, and the tally of what it got done."""

import json
import os
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from random import Random
from urllib.parse import quote

import cocotb

from yodann.chip import Chip
from yodann.system.files import outside_data
from yodann_tb.coverage.points import Hits, PointInfo

VARIABLE = "YODANN_TB_SETTINGS"
TALLY_FILE = "tally.json"
VERBOSITIES = ("error", "warning", "info", "debug")
MISMATCH_FOLDER = "mismatch"  # within a run's

# While cocotb imports the tests, this is the seed that a user gave it. Later it is one test's own.
_COCOTB_SEED: int = getattr(cocotb, "RANDOM_SEED", 0)


@dataclass(frozen=True)
class Settings:
    """One test's run. Paths are absolute."""

    test: str
    seed: int
    chip: Chip
    simulator: str
    replay: str  # the command that repeats this run
    vectors: str | None = None  # a user's folder of vectors
    data: str | None = None  # the folder that $YODANN_DATA names
    evidence: bool = True  # leave a vector and a picture of a mismatch
    verbosity: str = "info"
    knobs: tuple[tuple[str, str], ...] = ()  # from the command line: each name, and its text
    mismatch_folder: str = MISMATCH_FOLDER  # for that evidence, from the working folder
    stimulus: str = ""  # with the seed, it decides all that is random; if it is empty, `test` does
    record: bool = False  # keep the input pins of every cycle, for `make debug`

    def random(self, purpose: str) -> Random:
        """A generator of its own for each purpose, so that a change to one leaves the others."""
        return Random(f"{self.seed}/{self.stimulus or self.test}/{purpose}")

    def to_environment(self) -> dict[str, str]:
        return {VARIABLE: json.dumps(asdict(self))}

    @classmethod
    def from_environment(cls) -> "Settings":
        """As `to_environment` left them."""
        fields = json.loads(os.environ[VARIABLE])
        fields["chip"] = Chip(**fields["chip"])
        fields["knobs"] = tuple((name, text) for name, text in fields["knobs"])
        return cls(**fields)

    @classmethod
    def for_test(
        cls, test: str, data_files: Sequence[str], chip_of_design: Callable[[], Chip]
    ) -> "Settings":
        """The settings that `yodann-tb` gave. In another flow, the design and cocotb give them."""
        if VARIABLE in os.environ:
            return replace(cls.from_environment(), test=test)
        data = outside_data(data_files)
        if data_files and not data:
            raise ValueError(f"{test} needs YODANN_DATA: a folder with {data_files[0]}")
        only = shlex.quote(re.escape(test))
        return cls(
            test,
            _COCOTB_SEED,
            chip_of_design(),
            cocotb.SIM_NAME.split()[0].lower(),
            f"the same command with COCOTB_RANDOM_SEED={_COCOTB_SEED} COCOTB_TEST_FILTER={only}",
            data=str(data) if data else None,
            mismatch_folder=f"mismatches/{folder_name(test, _COCOTB_SEED)}",
        )


def folder_name(test: str, seed: int) -> str:
    """The folder for a run's files. A generated test can have any name, so that is escaped."""
    name = re.sub(r"[/%\x00-\x1f]", lambda match: quote(match[0], safe=""), test)
    return f"{name}-{seed}"


@dataclass
class Tally:
    """What a test got done."""

    jobs: int = 0
    words: int = 0
    cycles: int = 0
    hits: Hits = field(default_factory=dict)
    # The points whose bins mean the same on any chip: the engine's, and those of cocotb-coverage.
    points: dict[str, PointInfo] = field(default_factory=dict)
    knobs: list[str] = field(default_factory=list)  # those of the command line that it used
    finished: bool = False  # it went through every phase
    counts_code: bool = False  # its code coverage starts where its first reset ends
    not_checked: list[str] = field(default_factory=list)  # what a pass leaves out, in sentences

    def save(self, folder: Path) -> None:
        (folder / TALLY_FILE).write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> "Tally":
        """An empty tally if the simulation died before it wrote one."""
        try:
            return cls(**json.loads((folder / TALLY_FILE).read_text()))
        except (OSError, json.JSONDecodeError):
            return cls()
