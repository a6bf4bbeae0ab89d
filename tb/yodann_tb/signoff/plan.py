"""The test plan, which ties each feature of the chip to its tests and cover points."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from yodann_tb.signoff.records import read_records

PLAN = Path(__file__).with_name("plan.toml")


@dataclass(frozen=True)
class Feature:
    name: str
    description: str
    tests: Sequence[str] = ()
    cover_points: Sequence[str] = ()


def read_plan(tests: Collection[str], points: Collection[str], path: Path = PLAN) -> list[Feature]:
    """The features, then one more for whatever the file does not name, such as a user's own tests.

    A feature with no test, or a name that is not among `tests` or `points`, is a ValueError.
    """
    features = read_records(path, "feature", Feature)
    for feature in features:
        if not feature.tests:
            raise ValueError(f"{path}: feature {feature.name!r} has no test")
        for kind, names, known in (
            ("test", feature.tests, tests),
            ("cover point", feature.cover_points, points),
        ):
            if unknown := [name for name in names if name not in known]:
                raise ValueError(
                    f"{path}: feature {feature.name!r} names {kind} {unknown[0]!r}, "
                    "which does not exist"
                )
    other_tests = [name for name in tests if all(name not in f.tests for f in features)]
    other_points = [name for name in points if all(name not in f.cover_points for f in features)]
    if other_tests or other_points:
        features.append(Feature("Additions", "Not in the plan.", other_tests, other_points))
    return features
