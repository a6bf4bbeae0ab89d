"""Which tests run, and with which seeds: by name, by pattern, by tag, or from a file."""

import difflib
import fnmatch
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from yodann.system.files import read_text
from yodann_tb.env.base_test import BaseTest
from yodann_tb.flow.runner.catalog import Catalog

_MOST_BYTES = 2**24  # of a file of tests


def select_runs(
    tests: Catalog, lists: Sequence[str], tags: Sequence[str], seeds: Sequence[int]
) -> list[tuple[str, int]]:
    """A test and a seed for each run. Letter case and underscores do not matter in names."""
    if lists:
        entries = [entry for text in lists for entry in _entries(tests, text)]
    else:
        entries = [(name, None) for name in tests]
    if tags:
        tagged = _tagged(tests, tags)
        entries = [(name, own) for name, own in entries if name in tagged]
        if not entries:
            raise ValueError(f"none of the chosen tests has the tag {' or '.join(tags)}")
    runs = [(name, seed) for seed in seeds for name, own in entries if own is None]
    runs += [(name, own) for name, own in entries if own is not None]
    return list(dict.fromkeys(runs))


def tags_of(test: type[BaseTest]) -> list[str]:
    return test.tags.replace(",", " ").split() if isinstance(test.tags, str) else list(test.tags)


def _tagged(tests: Catalog, tags: Sequence[str]) -> set[str]:
    names: dict[str, set[str]] = {}
    for name, test in tests.items():
        for tag in tags_of(test):
            names.setdefault(tag.lower(), set()).add(name)
    for tag in tags:
        if tag.lower() not in names:
            raise ValueError(
                f"no test has the tag {tag!r}; the tags are: {', '.join(sorted(names))}"
            )
    return set().union(*(names[tag.lower()] for tag in tags))


def _entries(tests: Catalog, text: str) -> Iterator[tuple[str, int | None]]:
    """Each test that a list names, and its seed if it has one of its own."""
    for word in _words(tests, text):
        if word.startswith("@") and word not in tests:
            yield from _read_list(tests, Path(word[1:]).expanduser())
        elif word not in tests and "." in word and Path(word).is_file():
            raise ValueError(f"{word} is a file; to run the tests that it lists, write @{word}")
        else:
            yield from ((name, None) for name in _matches(tests, word))


def _words(tests: Catalog, text: str) -> list[str]:
    """Splits a list at the commas and spaces outside brackets, unless it is one test or file."""
    if text in tests or (text.startswith("@") and Path(text[1:]).expanduser().is_file()):
        return [text]
    return re.findall(r"(?:\[[^\]]*\]|[^\s,])+", text) or [text]


def _read_list(tests: Catalog, path: Path) -> list[tuple[str, int | None]]:
    """A test on each line, perhaps with a seed after it. A # begins a comment."""
    entries: list[tuple[str, int | None]] = []
    for number, line in enumerate(read_text(path, most=_MOST_BYTES).split("\n"), 1):
        if text := re.sub(r"(^|\s)#.*", "", line).strip().rstrip(",;").strip():
            found = None if text in tests else re.fullmatch(r"(.+?)[\s,;]+(\d+)", text)
            name, seed = (found[1], int(found[2])) if found else (text, None)
            try:
                entries += [(match, seed) for match in _matches(tests, name)]
            except ValueError as error:
                form = "a line has one test, and perhaps a whole number for its seed"
                raise ValueError(f"{path}:{number}: {form}; {error}") from None
    if not entries:
        raise ValueError(f"{path} names no test")
    return entries


def _matches(tests: Catalog, name: str) -> list[str]:
    if name in tests:
        return [name]
    keys = {known: known.lower().replace("_", "") for known in tests}
    key = name.lower().replace("_", "")
    same = [known for known in tests if keys[known] == key]
    if len(same) == 1:
        return same
    if "*" in key or "?" in key:
        matching = [known for known in tests if fnmatch.fnmatchcase(keys[known], key)]
        if matching:
            return matching
    near_keys = difflib.get_close_matches(key, keys.values(), 1)
    near = " or ".join(known for known in tests if keys[known] in near_keys)
    hint = f" Did you mean {near}?" if near else ""
    raise ValueError(
        f"there is no test named {name!r}.{hint} "
        f"Tests in your own files need EXTRA= (--extra). The tests are: {', '.join(sorted(tests))}"
    )
