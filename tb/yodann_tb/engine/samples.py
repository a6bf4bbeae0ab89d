"""What the engine's cover points see."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from yodann.engine.model import Effect
from yodann.engine.status import Cause, ProgramError
from yodann_tb.coverage.points import point_of
from yodann_tb.engine.memory_monitor import Burst


@dataclass(frozen=True)
class CheckedAccess:
    """An access to the register port that was answered rightly."""

    register: str | None  # None for an offset that has none
    write: bool
    data: int
    strobes: int
    busy: bool


@dataclass(eq=False)
class CheckedRun:
    """A run, from its start to its end. Cover points see it once the scoreboard has passed it."""

    number: int
    base: int
    size: int
    # What the reference makes of the program:
    effects: Sequence[Effect]
    refusal: ProgramError | None
    # What the monitors saw:
    bursts: list[Burst] = field(default_factory=list)
    faults: dict[Cause, int] = field(default_factory=dict)  # an abort or bus error, and its cycle
    stalled: set[str] = field(default_factory=set)  # the memory's channels that made a word wait
    cause: Cause | None = None  # None if a reset ended it
    interrupted: str = ""  # "reading", "writing" or "computing", at an abort or a reset
    # The runs since the last that ended well. A run that ends well has recovered from them.
    after: Sequence["CheckedRun"] = ()

    def __str__(self) -> str:
        return f"run {self.number} (BASE {self.base:#x}, SIZE {self.size:#x})"


# These are like `cover_point`, for a function that takes a `CheckedRun` or a `CheckedAccess`.
run_point = partial(point_of, CheckedRun)
access_point = partial(point_of, CheckedAccess)
