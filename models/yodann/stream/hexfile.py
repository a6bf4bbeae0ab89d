"""Files of hexadecimal words, as `$readmemh` reads them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yodann.stream.words import Words
from yodann.system.files import read_text

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_NUMBER = re.compile(r"@?[0-9a-fA-F][0-9a-fA-F_]*")
_WORDS_PER_LINE = 16


@dataclass(frozen=True)
class HexFile:
    """A file's words, and the line that each stands on."""

    path: Path
    words: Words
    lines: list[int]

    def error(self, position: int, message: str) -> ValueError:
        """An error at a word; past the end, at the last one."""
        line = self.lines[min(position, len(self.lines) - 1)] if self.lines else 1
        return ValueError(f"{self.path}:{line}: {message}")


def read_hex(path: Path, bits: int) -> HexFile:
    """Reads words of at most `bits` bits. A fault is a ValueError with the file and the line."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), read_text(path))
    words: list[int] = []
    lines: list[int] = []
    token = ""
    for line, content in enumerate(text.split("\n"), 1):
        for token in content.split():
            if not _NUMBER.fullmatch(token):
                fault = "opens a comment that never ends" if "/*" in token else "is not a hex word"
                raise ValueError(f"{path}:{line}: {token[:20]!r} {fault}")
            value = int(token.lstrip("@").replace("_", ""), 16)
            if token[0] == "@":
                if value != len(words):
                    raise ValueError(
                        f"{path}:{line}: address {token[:20]} skips or repeats words; "
                        f"the next one is @{len(words):x}"
                    )
            elif value >> bits:
                raise ValueError(f"{path}:{line}: {token[:20]!r} has more than {bits} bits")
            else:
                words.append(value)
                lines.append(line)
    file = HexFile(path, np.array(words, np.uint16), lines)
    if token and text.endswith(token) and len(token) < _digits(bits):
        raise file.error(
            len(words), f"the file stops inside the word {token!r}; if that is whole, end its line"
        )
    return file


def format_hex(words: Iterable[int], bits: int) -> str:
    """Lines of words."""
    cells = [f"{word:0{_digits(bits)}x}" for word in words]
    starts = range(0, len(cells), _WORDS_PER_LINE)
    return "".join(" ".join(cells[start : start + _WORDS_PER_LINE]) + "\n" for start in starts)


def _digits(bits: int) -> int:
    return -(-bits // 4)
