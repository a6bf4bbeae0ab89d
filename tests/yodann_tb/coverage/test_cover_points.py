"""Declaring a cover point, and which bins a value hits."""

import enum

import numpy as np
import pytest

from support import SMALL
from yodann_tb import cover_point
from yodann_tb.coverage import points

Colour = enum.Enum("Colour", "RED GREEN")


@pytest.fixture
def declare(monkeypatch):
    monkeypatch.setattr(points, "POINTS", {})

    def point(**axes):
        cover_point(**axes)(lambda value: [value])
        return points.POINTS["<lambda>"]

    return point


@pytest.mark.parametrize(
    ("bins", "value", "hits"),
    [
        (np.arange(3), np.int8(2), [2]),
        (np.array([True, False]), np.True_, [True]),
        (np.array(["a", "b"]), "b", ["b"]),
        ([1, 2], 3, []),
        ([range(1, 5), range(4, 10**12), 4], 4, ["1..4", "4..999999999999", 4]),
        ([range(1, 5)], 5, []),
        ({"small": range(8), "large": range(8, 99)}, 8, ["large"]),
        ({"small": range(8)}, "small", ["small"]),
        ([(3, 3), (1, 2)], np.array([1, 2]), ["(1, 2)"]),
        (Colour, Colour.GREEN, ["GREEN"]),
    ],
)
def test_what_a_value_hits(declare, bins, value, hits):
    point = declare(axis=bins)
    assert point.hits(value) == {(label,) for label in hits} <= set(point.bins(SMALL))


def test_a_cross_of_ranges(declare):
    point = declare(possible=lambda chip, a, b: a.start < b, a=[range(4), range(4, 8)], b=[1, 9])
    assert point.bins(SMALL) == [("0..3", 1), ("0..3", 9), ("4..7", 9)]
    assert point.hits((5, 9)) == {("4..7", 9)}


@pytest.mark.parametrize(
    ("bins", "value", "message"),
    [
        ([(1, 8), (9, 16)], 5, r"no bin is a number; a range is written range\(1, 9\)"),
        (["1", "2"], 1, "no bin is a number"),
        ([1, 2], (1, 2), "no bin is a tuple of 2"),
        ([], 1, "axis axis: it must have from 1"),
        (range(10**12), 1, "to 1,000,000 bins"),
        ("abc", "a", "must be a list of bins"),
        ([range(0)], 1, "is empty"),
        ([{1, 2}], 1, "is not a number, a name"),
    ],
)
def test_bins_that_could_never_be_hit_are_refused(declare, bins, value, message):
    with pytest.raises(ValueError, match=message):
        declare(axis=bins).hits(value)


def test_an_illegal_bin_is_no_goal(declare):
    point = declare(
        a=[1, 2], b=["x", "y"], illegal=lambda chip, a, b: (a, b) == (2, "y"), at_least=3
    )
    assert (point.bins(SMALL), point.at_least) == ([(1, "x"), (1, "y"), (2, "x")], 3)
    assert point.info(SMALL).illegal == ['[2, "y"]']


@pytest.mark.parametrize("bins", [[0, 1], range(2), Colour, {"no": 0, "yes": 1}])
def test_given_bins_the_new_keywords_are_still_axes(declare, bins):
    point = declare(illegal=bins, a=[5], at_least=bins, weight=[1])
    assert (list(point.axes), len(point.bins(SMALL))) == (["illegal", "a", "at_least", "weight"], 4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"illegal_bins": [7]},
            "no illegal_bins; use illegal=.* possible=, illegal= and at_least=",
        ),
        ({"ignore_bins": [7]}, "no ignore_bins; use possible="),
        ({"ign_bins": [(7,)]}, "no ign_bins; use possible="),
        ({"atleast": 3}, "did you mean at_least="),
        ({"illegal": lambda chip, a: a > 7}, "illegal= is true of no bin"),
        ({"b": [2], "illegal": lambda chip, b, a: a == 7}, r"a function of \(chip, a, b\)"),
        ({"at_least": 0}, "at_least is 0"),
        ({"at_least": 1.5}, "at_least is 1.5"),
        ({"illegal": 7}, r"illegal= must be a function of \(chip, a\)"),
        ({"illegal": lambda a: a == 7}, r"illegal= must be a function of \(chip, a\)"),
    ],
)
def test_a_wrong_keyword_is_refused(declare, keywords, message):
    with pytest.raises(ValueError, match=message):
        declare(a=[1, 7], **keywords)
