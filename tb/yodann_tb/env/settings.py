"""What the runner tells a simulation, and what the simulation reports back."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from random import Random

from yodann.chip import Chip
from yodann_tb.coverage.points import Hits

VARIABLE = "YODANN_TB_SETTINGS"
TALLY_FILE = "tally.json"
VERBOSITIES = ("error", "warning", "info", "debug")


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

    def random(self, purpose: str) -> Random:
        """A generator of its own for each purpose, so that a change to one leaves the others."""
        return Random(f"{self.seed}/{self.test}/{purpose}")

    def to_environment(self) -> dict[str, str]:
        return {VARIABLE: json.dumps(asdict(self))}

    @classmethod
    def from_environment(cls) -> "Settings":
        if VARIABLE not in os.environ:
            raise RuntimeError("start this test with `make sim` or `yodann-tb`")
        fields = json.loads(os.environ[VARIABLE])
        knobs = tuple(map(tuple, fields["knobs"]))
        return cls(**fields | {"chip": Chip(**fields["chip"]), "knobs": knobs})


@dataclass
class Tally:
    """What a test got done."""

    jobs: int = 0
    words: int = 0
    cycles: int = 0
    hits: Hits = field(default_factory=dict)
    knobs: list[str] = field(default_factory=list)  # those of the command line that it used
    finished: bool = False  # it went through every phase
    counts_code: bool = False  # its code coverage starts where its first reset ends

    def save(self, folder: Path) -> None:
        (folder / TALLY_FILE).write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> "Tally":
        """An empty tally if the simulation died before it wrote one."""
        try:
            return cls(**json.loads((folder / TALLY_FILE).read_text()))
        except (OSError, json.JSONDecodeError):
            return cls()
