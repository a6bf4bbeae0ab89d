"""Finds the inputs in a folder, and their classes where it has one folder for each."""

from collections.abc import Sequence
from pathlib import Path

from yodann.system.files import files_below

_NOT_INPUTS = (".csv", ".db", ".ini", ".json", ".md", ".tsv", ".txt")


def input_files(paths: Sequence[Path]) -> list[Path]:
    """Each folder gives its files in order of name, but for notes, tables and hidden files."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
        elif found := [f for f in files_below(path) if _is_input(f)]:
            files += found
        else:
            raise ValueError(f"{path} is a folder with no images or .npy files")
    return files


def _is_input(file: Path) -> bool:
    return file.suffix.lower() not in _NOT_INPUTS and "__MACOSX" not in file.parts


def folder_classes(root: Path, files: Sequence[Path], classes: int | None) -> tuple[list[int], str]:
    """Each file's class, by the folder of `root` that it is in, and a note on the numbering.

    `classes` is how many the model has, if it shows that.
    """
    names = sorted(
        path.name
        for path in root.iterdir()
        if path.is_dir() and not path.name.startswith((".", "__"))
    )
    folders = []
    for file in files:
        inside = file.absolute().is_relative_to(root.absolute())
        parts = file.absolute().relative_to(root.absolute()).parts if inside else ()
        if len(parts) < 2 or parts[0] not in names:
            raise ValueError(
                f"{file} is in no class's folder of {root}; move it into one, or give the labels "
                "as a file with --labels"
            )
        folders.append(parts[0])
    if all(name.isdecimal() for name in names):
        return list(map(int, folders)), "Classes: each folder's name is its class's number"
    if classes and len(names) != classes:
        raise ValueError(
            f"{root} has {len(names)} folders, and the model has {classes} classes; give each "
            "class a folder, or name the folders by their classes' numbers"
        )
    numbers = {name: number for number, name in enumerate(names)}
    note = f"Classes: the folders in order of name, from 0 for {names[0]} to "
    return [numbers[name] for name in folders], f"{note}{len(names) - 1} for {names[-1]}"
