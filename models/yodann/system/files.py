"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import io
import os
import re
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

MAX_TEXT_BYTES = 2**31
_PIECE_BYTES = 2**18

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# With no mark, by the zero bytes that an ASCII character has in each.
_ZEROS = (
    (slice(0, 3), "utf-32-be"),
    (slice(1, 4), "utf-32-le"),
    (slice(0, 1), "utf-16-be"),
    (slice(1, 2), "utf-16-le"),
)


def read_text(path: Path, *, strict: bool = False, most: int = MAX_TEXT_BYTES) -> str:
    """A text file of at most `most` bytes in any Unicode encoding, with `\\n` line ends.

    Bytes that do not decode become U+FFFD, which is harmless in a comment of source code. Where the
    text is data, ask for `strict`: they are then a ValueError with the line.
    """
    text = "".join(text_pieces(path, "surrogateescape" if strict else "replace", most))
    if strict and (escaped := re.search("[\udc80-\udcff]", text)):
        line = text.count("\n", 0, escaped.start()) + 1
        raise ValueError(
            f"{path}:{line}: byte {ord(escaped[0]) & 0xFF:#x} is not UTF-8, and its code page "
            "cannot be told; save the file as UTF-8"
        )
    return text


def text_pieces(path: Path, errors: str = "replace", most: int = MAX_TEXT_BYTES) -> Iterator[str]:
    """The same text in small pieces, none of them empty."""
    try:
        with path.open("rb") as file:
            size, taken = os.fstat(file.fileno()).st_size, 0  # a pipe's size is 0
            data = file.read(_PIECE_BYTES)
            encoding = _encoding(data)
            decoder = io.IncrementalNewlineDecoder(
                codecs.getincrementaldecoder(encoding)(errors), translate=True
            )
            while data:
                if max(size, taken + len(data)) > most:
                    raise ValueError(f"{path} is larger than the limit of {most:,} bytes")
                following = file.read(_PIECE_BYTES)
                text = decoder.decode(data, final=not following)
                if not taken:
                    text = text.lstrip("\ufeff")
                if text:
                    yield text
                taken, data = taken + len(data), following
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is damaged {encoding.upper()}: {error.reason}") from None


def _encoding(start: bytes) -> str:
    marked = [name for mark, name in _MARKS if start.startswith(mark)]
    likely = [name for at, name in _ZEROS if len(start) >= at.stop and not any(start[at])]
    return [*marked, *likely, "utf-8"][0]


def files_below(folder: Path) -> Iterator[Path]:
    """The files in a folder and below it, except hidden ones, caches and Python environments."""
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        is_inner_environment = bool(seen) and "pyvenv.cfg" in names
        if real in seen or is_inner_environment:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__pycache__")
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


def outside_data(files: Iterable[str]) -> Path | None:
    """The folder that $YODANN_DATA names, if it is set. It must have these files."""
    if not (name := os.environ.get("YODANN_DATA")):
        return None
    for file in files:
        if not Path(name, file).is_file():
            raise ValueError(f"YODANN_DATA is {name}, which has no {file}")
    return Path(name).resolve()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write, which takes the place of `path` if the block ends well."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if path.exists() and not path.is_file():  # a device or a pipe must stay what it is
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Sink:
    """A file that takes all of each write at once, or raises an error with the file's name.

    It shows no descriptor. NumPy would write to that through C's buffers, and miss a full disk.
    """

    def __init__(self, file: io.RawIOBase, name: Path) -> None:
        self._file, self._name = file, name

    def write(self, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            error.filename = str(self._name)
            raise


@contextmanager
def writing(paths: Sequence[Path]) -> Iterator[list[Sink]]:
    """Yields a file for each path. None takes its path's place unless all are written whole."""
    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(path)) for path in paths]
        files = [stack.enter_context(draft.open("wb", buffering=0)) for draft in drafts]
        yield list(map(Sink, files, paths))


def refuse_overwriting(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    for index, output in enumerate(outputs):
        for other in [*inputs, *outputs[:index]]:
            same_file = output.exists() and other.exists() and output.samefile(other)
            if same_file or output.resolve() == other.resolve():
                raise ValueError(f"writing {output} would overwrite {other}; choose another name")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yields a folder to fill, whose files appear in `path` if the block ends well."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise ValueError(f"{path} exists and is not an empty folder")
    beside = path if path.exists() else path.resolve().parent
    beside.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=beside, prefix=".") as draft:
        yield Path(draft)
        path.mkdir(exist_ok=True)
        for file in Path(draft).iterdir():
            file.rename(path / file.name)
