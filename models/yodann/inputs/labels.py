"""Reads each input's class from a .npy file, a text file or a table."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.inputs.arrays import is_array, read_array
from yodann.system.files import read_text

Labels = NDArray[np.int64]
_Row = tuple[int, list[str]]  # a line's number and its cells

_LABEL_HEADING = re.compile(
    r"(true[ _]?)?(label|class|target|category|y|digit)s?([ _]?(id|index|idx|number|true))?", re.I
)
_LARGEST = 2**31


def read_labels(path: Path, files: Sequence[Path] = ()) -> Labels:
    """`files` are those of the inputs. A table that names them may have them in any order."""
    if is_array(path):
        return _as_classes(np.asarray(read_array(path)), path)
    headings, rows = _split_off_headings(_rows(path))
    if not rows:
        raise ValueError(f"{path} holds no labels; a label is the number of a class, from 0")
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"{path}:{line} has {len(cells)} values; line {rows[0][0]} has {width}"
            )
    columns = [[(line, cells[index]) for line, cells in rows] for index in range(width)]
    numeric = [i for i, cell in enumerate(rows[0][1]) if _number(cell) is not None]
    headed = [i for i, text in enumerate(headings[:width]) if _LABEL_HEADING.fullmatch(text)]
    wanted = [i for i in headed if i in numeric] or headed or numeric
    if not wanted:
        raise ValueError(f"{path}:{rows[0][0]} has no label under its heading")
    table = np.array([_numbers(columns[index], path) for index in wanted]).T
    if len(wanted) == 2 and _counts_rows(table[:, 0]) and not _is_one_hot(table):
        table = table[:, 1]
    elif len(wanted) > 1 and len(table) > 1 and not _is_one_hot(table):
        raise ValueError(f"{path} has {len(wanted)} columns of numbers; head one of them 'label'")
    labels = _as_classes(table.ravel() if len(table) == 1 else table, path)
    texts = [[cell for _, cell in columns[i]] for i in range(width) if i not in wanted]
    return _in_order_of(files, labels, texts, path)


def check_labels(labels: Labels, inputs: int, classes: int | None, source: Path) -> None:
    """`classes` is how many the model has, if it shows that."""
    if len(labels) != inputs:
        raise ValueError(f"{source} has {len(labels):,} labels, and there are {inputs:,} inputs")
    if classes and labels.max() >= classes:
        from_one = labels.min() >= 1 and labels.max() == classes
        raise ValueError(
            f"{source} gives input {labels.argmax()} class {labels.max()}, and the model's "
            f"{classes} classes are 0 to {classes - 1}"
            + ("; if the labels count from 1, take 1 from each" if from_one else "")
        )


def _split_off_headings(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The cells that head the columns, if any do, and the rows below them."""
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    # A row between the headings and the first number is a label that is wrong, and no title.
    headers = [i for i in range(start) if any(map(_LABEL_HEADING.fullmatch, rows[i][1]))]
    if headers:
        start = headers[-1] + 1
    headings = rows[start - 1][1] if start else []
    return headings, rows[start:]


def _rows(path: Path) -> list[_Row]:
    """A table's rows, without blank lines, comments, and columns that are empty throughout."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).replace("\x1a", "").split("\n"), 1)
        if line.strip(' \t,;"\xa0') and not line.lstrip().startswith("#")
    ]
    typical = lines[len(lines) // 2][1].strip() if lines else ""
    delimiter = next((mark for mark in "\t;,|" if mark in typical), " ")
    rows = []
    for number, line in lines:
        line = line.strip() if delimiter == " " else line  # noqa: PLW2901
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"{path}:{number} is not text or CSV: {error}") from None
        rows.append((number, [cell.strip() for cell in cells]))
    used = sorted({index for _, cells in rows for index, cell in enumerate(cells) if cell})
    return [(number, [cells[i] for i in used if i < len(cells)]) for number, cells in rows]


def _number(cell: str) -> float | None:
    """A spreadsheet may write 7 as 7.0 or 7,0."""
    match = re.fullmatch(r"[-+−]?(\d+(\.\d*|,0{1,2})?|\.\d+)(e[-+]?\d+)?", cell, re.I)
    return float(cell.replace(",", ".").replace("−", "-")) if match else None


def _is_data(cells: list[str]) -> bool:
    """A row whose first cell is empty is no data: pandas writes `,0` above unnamed columns."""
    return bool(cells[0]) and any(_number(cell) is not None for cell in cells)


def _numbers(column: list[tuple[int, str]], path: Path) -> list[float]:
    numbers = []
    for line, cell in column:
        if (number := _number(cell)) is None:
            raise ValueError(f"{path}:{line}: {cell[:40]!r} is not the number of a class")
        numbers.append(number)
    return numbers


def _counts_rows(column: NDArray[Any]) -> bool:
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _is_one_hot(table: NDArray[Any]) -> bool:
    return bool(np.isin(table, (0, 1)).all() and (table.sum(axis=1) == 1).all())


def _as_classes(values: NDArray[Any], path: Path) -> Labels:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{path} holds {values.dtype}; a label is the number of a class, from 0")
    if values.ndim == 2 and values.shape[1] > 1 and _is_one_hot(values):
        return np.asarray(values.argmax(axis=1))
    if values.squeeze().ndim > 1 or not values.size:
        raise ValueError(
            f"{path} has shape {values.shape}; it must have one class for each input, or one row "
            "with a single 1"
        )
    numbers = values.ravel().astype(float)
    wrong = ~((numbers >= 0) & (numbers < _LARGEST) & (numbers == np.rint(numbers)))
    if wrong.any():
        raise ValueError(
            f"{path} gives input {wrong.argmax()} the label {numbers[wrong][0]:g}; a label is the "
            "number of a class, from 0"
        )
    return numbers.astype(np.int64)


def _in_order_of(
    files: Sequence[Path], labels: Labels, texts: list[list[str]], path: Path
) -> Labels:
    """The labels in the order of `files`, by the first column of `texts` that names any of them.

    A name may come with or without its folder and its suffix.
    """
    if len(files) < 2:
        return labels
    for column in texts:
        names = [Path(cell.replace("\\", "/").casefold()) for cell in column]
        rows: dict[tuple[str, ...], list[int]] = {}
        for row, name in enumerate(names):
            rows.setdefault(name.parts[-2:], []).append(row)
            if len(name.parts) > 1:
                rows.setdefault(name.parts[-1:], []).append(row)
        found = [_rows_naming(file, rows) for file in files]
        if not any(found):
            continue
        for file, matches in zip(files, found, strict=True):
            if len(matches) != 1:
                raise ValueError(f"{path} has {len(matches)} rows for {file}; it must have one")
        return labels[[matches[0] for matches in found]]
    return labels


def _rows_naming(file: Path, rows: dict[tuple[str, ...], list[int]]) -> list[int]:
    folder, name, stem = (part.casefold() for part in (file.parent.name, file.name, file.stem))
    return rows.get((folder, name)) or rows.get((name,)) or rows.get((stem,), [])
