"""What the records add up to."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from yodann_tb.flow.runner.results import percent
from yodann_tb.flow.signoff.mutation.campaign import MutantRecord
from yodann_tb.flow.signoff.records import read_records

GOAL = 99.0  # of the faults that are not proved harmless
UNPROVED = Path(__file__).with_name("unproved.toml")

Reasons = Mapping[tuple[str, str], str]


@dataclass(frozen=True)
class Survivor:
    """An argument that a fault changes nothing. It is no proof, so the fault counts as missed."""

    file: str
    change: str
    reason: str


def survivor_reasons() -> Reasons:
    return {(s.file, s.change): s.reason for s in read_records(UNPROVED, "survivor", Survivor)}


def is_missed(record: MutantRecord) -> bool:
    return not record.killed_by and not record.equivalent


def outcome(record: MutantRecord, reasons: Reasons) -> str:
    if record.killed_by:
        return f"caught by {record.killed_by} ({record.chip})"
    if record.no_verdict:
        return f"NO VERDICT, so not caught ({record.no_verdict})"
    if record.equivalent:
        return "proved harmless"
    reason = reasons.get((record.file, record.change))
    return f"SURVIVED ({f'unproved: {reason}' if reason else 'to examine'})"


def summary(records: Sequence[MutantRecord], reasons: Reasons) -> dict[str, Any]:
    """The content of mutation.json."""
    rows = [
        asdict(record)
        | {"reason": reasons.get((record.file, record.change)) if is_missed(record) else None}
        for record in sorted(records, key=lambda record: (record.file, record.line, record.change))
    ]
    killed, equivalent = (
        sum(bool(row[key]) for row in rows) for key in ("killed_by", "equivalent")
    )
    left = len(rows) - equivalent
    return {
        "total": len(rows),
        "killed": killed,
        "equivalent": equivalent,
        "unproved": sum(bool(row["reason"]) for row in rows),
        "score": percent(killed, left) if left or not rows else 100.0,
        "mutants": rows,
    }
