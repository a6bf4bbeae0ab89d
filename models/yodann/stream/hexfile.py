"""Files of hexadecimal words, as `$readmemh` reads them."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from yodann.stream.words import Words
from yodann.system.blocks import ceil_div
from yodann.system.files import text_pieces

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:(\*/)|\Z)", re.DOTALL)
_NUMBER = re.compile(r"@?[0-9a-fA-F][0-9a-fA-F_]*")
_WORDS_PER_LINE = 16
_LONGEST_TOKEN = 2**16

_SPACE, _OTHER = 16, 17  # in place of a digit's value, for the characters that are no digits
_PLAIN_DIGITS = 8  # a longer token is read on its own


def _as_digit(character: str) -> int:
    if _NUMBER.fullmatch(character):
        return int(character, 16)
    return _SPACE if character.isspace() else _OTHER


_DIGITS = bytes(_as_digit(chr(code)) for code in range(256))


@dataclass(frozen=True)
class HexFile:
    """A file's words, and how many of them come before the end of each line."""

    path: Path
    words: Words
    line_ends: NDArray[np.uint32]

    def error(self, position: int, message: str) -> ValueError:
        """An error at a word; past the end, at the last one."""
        position = min(position, len(self.words) - 1)
        line = np.count_nonzero(self.line_ends <= position) + 1
        return ValueError(f"{self.path}:{line}: {message}")


def read_hex(path: Path, bits: int) -> HexFile:
    """Reads words of at most `bits` bits. A fault is a ValueError with the file and the line."""
    words, line_ends, text = array("H"), array("I"), ""
    for text, line in _without_comments(path):
        values, ends = _parse(text, bits, len(words), path, line)
        line_ends.frombytes((ends + len(words)).astype(np.uint32).tobytes())
        words.frombytes(values.tobytes())
    file = HexFile(path, np.frombuffer(words, np.uint16), np.frombuffer(line_ends, np.uint32))
    if 0 < len(text) < _digits(bits):
        raise file.error(
            len(words), f"the file stops inside the word {text!r}; if that is whole, end its line"
        )
    return file


def _without_comments(path: Path) -> Iterator[tuple[str, int]]:
    """Pieces of whole tokens, each with its first line. The last is a token at the very end."""
    line = opened = 1
    comment = token = ""  # what the piece before left unfinished

    def blank(match: re.Match[str]) -> str:
        nonlocal comment, opened
        if match.end() == len(match.string) and not match[1]:
            # Keep how the comment opened, and a last star, which the next piece's slash may close.
            opening, body = match[0][:2], match[0][2:]
            comment = f"{opening}*" if body.endswith("*") else opening
            if match.start() or not continued:
                opened = line + match.string.count("\n", 0, match.start())
        return " " + "\n" * match[0].count("\n")

    for new_text in text_pieces(path):
        piece = comment + token + new_text
        continued, comment = bool(comment), ""
        text = _COMMENT.sub(blank, piece) if "/" in piece else piece
        token = "" if text[-1:].isspace() else text.rsplit(maxsplit=1)[-1]
        if len(token) > _LONGEST_TOKEN:
            token = ""
        yield text.removesuffix(token), line
        line += text.count("\n")
    if comment.startswith("/*"):
        raise ValueError(f"{path}:{opened}: '/*' opens a comment that never ends")
    yield token, line


def _parse(
    text: str, bits: int, before: int, path: Path, line: int
) -> tuple[Words, NDArray[np.intp]]:
    """The words of a piece that follows `before` others, and how many precede each line end."""
    spaced = text if text.isascii() else re.sub(r"[^\S\n]", " ", text)
    data = spaced.encode("ascii", "replace")
    digits = np.frombuffer(data.translate(_DIGITS), np.uint8)
    edges = np.flatnonzero(np.diff(digits != _SPACE, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    lengths = stops - starts

    values = np.zeros(len(starts), np.uint32)
    for place in range(min(lengths.max(initial=0), _PLAIN_DIGITS)):
        digit = np.where(lengths > place, digits.take(stops - (place + 1), mode="clip"), 0)
        values |= digit.astype(np.uint32) << (4 * place)
    unusual = (lengths > _PLAIN_DIGITS) | ((values >> bits) != 0)
    unusual[np.searchsorted(stops, np.flatnonzero(digits == _OTHER))] = True

    addresses: list[int] = []
    for index in np.flatnonzero(unusual).tolist():
        token = text[starts[index] : stops[index]]
        try:
            value = _value(token, bits, before + index - len(addresses))
        except ValueError as error:
            line += text.count("\n", 0, starts[index])
            raise ValueError(f"{path}:{line}: {error}") from None
        if value is None:
            addresses.append(index)
        else:
            values[index] = value
    newlines = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return (
        np.delete(values, addresses).astype(np.uint16),
        np.searchsorted(np.delete(starts, addresses), newlines),
    )


def _value(token: str, bits: int, position: int) -> int | None:
    """The value of a token that follows `position` words, or None if it is an address."""
    if len(token) > _LONGEST_TOKEN or not _NUMBER.fullmatch(token):
        raise ValueError(f"{token[:20]!r} is not a hex word")
    value = int(token.lstrip("@").replace("_", ""), 16)
    if token[0] == "@":
        if value != position:
            raise ValueError(
                f"address {token[:20]} skips or repeats words; the next one is @{position:x}"
            )
        return None
    if value >> bits:
        raise ValueError(f"{token[:20]!r} has more than {bits} bits")
    return value


def format_hex(words: Iterable[int], bits: int) -> str:
    """Lines of words."""
    cells = [f"{word:0{_digits(bits)}x}" for word in words]
    starts = range(0, len(cells), _WORDS_PER_LINE)
    return "".join(" ".join(cells[start : start + _WORDS_PER_LINE]) + "\n" for start in starts)


def hex_length(words: int, bits: int) -> int:
    """The number of characters that `format_hex` makes of that many words."""
    return words * (_digits(bits) + 1)


def _digits(bits: int) -> int:
    return ceil_div(bits, 4)
