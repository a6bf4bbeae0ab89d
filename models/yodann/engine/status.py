"""How a run of the engine ends."""

from enum import IntEnum


class Cause(IntEnum):
    """Bits 11:8 of the STATUS register."""

    NONE = 0
    ABORTED = 1
    READ_ERROR = 2
    WRITE_ERROR = 3
    BAD_WINDOW = 4
    OUTSIDE_WINDOW = 5
    OTHER_FORMAT = 6
    OTHER_CHIP = 7
    ILLEGAL_DESCRIPTOR = 8

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class ProgramError(ValueError):
    """A program that the engine ends with an error. `rule` is a short name for what it breaks."""

    def __init__(self, message: str, cause: Cause, rule: str = "") -> None:
        super().__init__(message)
        self.cause, self.rule = cause, rule or cause.words

    def __reduce__(self) -> tuple[type, tuple[str, Cause, str]]:
        return type(self), (str(self), self.cause, self.rule)
