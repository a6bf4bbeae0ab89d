"""The test plan, which ties each feature of the chip to its tests and cover points."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from yodann_tb.flow.runner.results import Regression
from yodann_tb.flow.signoff.records import read_records

PLAN = Path(__file__).with_name("plan.toml")


@dataclass(frozen=True)
class Feature:
    name: str
    description: str
    tests: Sequence[str] = ()
    cover_points: Sequence[str] = ()


def read_features(path: Path) -> list[Feature]:
    features = read_records(path, "feature", Feature)
    for feature in features:
        if not feature.tests:
            raise ValueError(f"{path}: feature {feature.name!r} has no test")
    return features


def read_plan(tests: Collection[str], points: Collection[str], path: Path = PLAN) -> list[Feature]:
    """A feature with no test, or a name that is not among `tests` or `points`, is a ValueError.

    A name with a dot is that of a point of cocotb-coverage, which a test may make when it runs.
    """
    features = read_features(path)
    for feature in features:
        for kind, names, known in (
            ("test", feature.tests, tests),
            ("cover point", [p for p in feature.cover_points if "." not in p], points),
        ):
            if unknown := [name for name in names if name not in known]:
                raise ValueError(
                    f"{path}: feature {feature.name!r} names {kind} {unknown[0]!r}, "
                    "which does not exist"
                )
    return features


def unknown_points(regression: Regression) -> Iterator[str]:
    """A sentence for each point that the user's plan names, and that no test turned out to make."""
    for feature in (Feature(**fields) for fields in regression.setup.features):
        for point in feature.cover_points:
            if point not in regression.points:
                yield f"feature {feature.name!r} names cover point {point!r}, which no test made"


def whole_plan(regression: Regression) -> list[Feature]:
    """The project's features, the user's, and one more for whatever neither names.

    Results of an earlier release lack some of the tests and points that the project's plan has now.
    """
    setup = regression.setup
    tests, points = setup.known_tests, regression.points
    features = []
    for feature in read_features(PLAN):
        known_tests = [test for test in feature.tests if test in tests]
        known_points = [point for point in feature.cover_points if point in points]
        if known_tests:
            features.append(replace(feature, tests=known_tests, cover_points=known_points))
    features += [Feature(**fields) for fields in setup.features]
    other_tests = [name for name in tests if all(name not in f.tests for f in features)]
    other_points = [name for name in points if all(name not in f.cover_points for f in features)]
    if other_tests or other_points:
        features.append(Feature("Additions", "Not in the plan.", other_tests, other_points))
    return features
