"""The files in which `sim`, `coverage` and `merge` leave a verdict, and how one is withdrawn.

    output_folder.py COMMAND [--out FOLDER] [--shard I/N] [--failed 1]

The Makefile runs this file before anything that can fail, so it uses only the standard library.
"""

import json
import re
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

DEFAULT = "build"
JUNIT_FILE = "results.xml"
RESULTS_FILE = "results.json"
SHARDS_FOLDER = "shards"
REPORT_FOLDER = "coverage"
REPORT_FILES = (
    "summary.json",
    "summary.md",
    "lcov.info",
    "cobertura.xml",
    "ucis.xml",
    "index.html",
)


def results_file(out: Path, index: int = 1, count: int = 1) -> Path:
    """Where a run, or a shard of one, stores its results."""
    return out / SHARDS_FOLDER / f"{index}-of-{count}.json" if count > 1 else out / RESULTS_FILE


def shard_files(out: Path) -> list[Path]:
    return sorted((out / SHARDS_FOLDER).glob("*.json"))


def results_files(out: Path) -> list[Path]:
    """All the results stored in `out`: those of a whole run, and then those of shards."""
    return [*out.glob(RESULTS_FILE), *shard_files(out)]


def parse_shard(text: str) -> tuple[int, int] | None:
    """The index and count in `I/N`, or None if the text names no shard."""
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        return None
    return int(match[1]), int(match[2])


def replay_folder(out: Path) -> Path:
    """Where a run goes that repeats one in `out`, so that it leaves the results it came from."""
    return out if out.name == "replay" else out / "replay"


def mark_unfinished(path: Path) -> None:
    """Overwrites stored results with a marker, so that a merge cannot pass on outdated ones."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"unfinished": True}))


def is_red(results: Path) -> bool:
    """Whether these are the stored results of a run that ended, and failed."""
    try:
        stored = json.loads(results.read_bytes())
        if stored.get("problems"):
            return True
        return any(result["status"] == "failed" for result in stored["results"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def remove_report(out: Path) -> None:
    for name in REPORT_FILES:
        (out / REPORT_FOLDER / name).unlink(missing_ok=True)


def withdraw_verdict(out: Path, command: str) -> None:
    """Removes what could be read as a pass of this command. A red verdict stays."""
    junit = out / JUNIT_FILE
    red = junit.is_file() and bool(re.search(rb"<(failure|error)\b", junit.read_bytes()))
    if not red:
        junit.unlink(missing_ok=True)
    if command == "coverage" or (command == "merge" and not red):
        remove_report(out)


def withdraw(out: Path, command: str, shard: tuple[int, int] = (1, 1)) -> None:
    """Before a command that may fail, withdraws the verdict and the results it would replace."""
    if out.is_dir():
        withdraw_verdict(out, command)
        results = results_file(out, *shard)
        has_any = results.exists() or (out / SHARDS_FOLDER).exists()
        if command != "merge" and has_any and not is_red(results):
            mark_unfinished(results)


def withdraw_for(words: Sequence[str]) -> None:
    """Calls `withdraw` for a command line, even one whose other options are wrong."""
    if words[0] in ("sim", "coverage", "merge"):
        parser = ArgumentParser(add_help=False)
        parser.add_argument("--out", nargs="?")
        parser.add_argument("--shard", nargs="?")
        parser.add_argument("--failed", nargs="?", const="1", default="")
        given, _ = parser.parse_known_args(words[1:])
        shard = parse_shard(given.shard or "") or (1, 1)
        out = Path(given.out or DEFAULT).expanduser()
        again = given.failed.lower() not in ("", "0", "no", "false", "off")
        withdraw(replay_folder(out) if again else out, words[0], shard)


if __name__ == "__main__":
    withdraw_for(sys.argv[1:])
