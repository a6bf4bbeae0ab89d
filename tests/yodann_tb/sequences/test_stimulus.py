"""`random_job`'s fields: values, sets, ranges, weights, rules, and kinds of data."""

import dataclasses
import hashlib
import itertools
from collections import Counter
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import DENSE, SMALL, random_jobs
from yodann import Chip, encode, reference
from yodann.chip import IllegalJobError
from yodann.header import Header
from yodann_tb.sequences.stimulus import random_data, random_header

CHIPS = [Chip(2), Chip(2, dense=True), Chip(2, multi_kernel=False), Chip(), Chip(dense=True)]
PREVIOUS = Header(3, 2, 2, 2, 5, 5)


def headers(count, chip=Chip(), previous=None, seed=1, **fields):  # noqa: B008
    random = Random(seed)
    return [random_header(random, chip, previous, **fields) for _ in range(count)]


def shares(values):
    return {value: count / len(values) for value, count in Counter(values).items()}


def test_a_seed_gives_the_jobs_that_it_gave_in_the_last_release():
    words = np.concatenate([encode(random_jobs(5, chip, 40)) for chip in (SMALL, DENSE)])
    assert hashlib.sha256(words.tobytes()).hexdigest()[:16] == "344c4e5746126fd5"


def test_sets_ranges_and_pairs():
    drawn = headers(300, in_channels={1, 30}, width=range(9, 20, 5), kernel={2, (1, 7)})
    assert {h.in_channels for h in drawn} == {1, 30}
    assert {h.width for h in drawn} == {9, 14, 19}
    assert {h.filter_shape[2:] for h in drawn} == {(2, 2), (1, 7)}
    for kernel, expected in (
        ([3, 5], {(3, 5)}),
        (np.array([3, 5]), {(3, 5)}),
        (range(3, 5), {(3, 3), (4, 4)}),
        (({1, 2}, 7), {(1, 7), (2, 7)}),
    ):
        assert {h.filter_shape[2:] for h in headers(40, kernel=kernel)} == expected


@pytest.mark.parametrize("where", [None, lambda h: h.width % 2])
def test_draws_follow_the_weights_whatever_else_is_chosen(where):
    fields = {"kernel": {1: 3, 7: 1, 5: 0}, "raw_sums": {True: 0.1, False: 0.9}}
    drawn = headers(2000, pad_top=range(7), width={8, 9}, where=where, **fields)
    kernels = shares([h.kernel_height for h in drawn])
    assert kernels == pytest.approx({1: 0.75, 7: 0.25}, abs=0.03)
    assert shares([h.raw_sums for h in drawn])[True] == pytest.approx(0.1, abs=0.03)


def test_the_numbers_of_a_range_share_its_weight():
    drawn = shares([h.height for h in headers(1000, height={range(1, 3): 3, range(3, 30): 1})])
    assert (drawn[1], drawn[2]) == pytest.approx((0.375, 0.375), abs=0.04)


def test_draws_repeat_with_the_seed_in_any_order_of_writing():
    first = headers(20, height={9: 1, 3: 2}, in_channels={8, 16, 24})
    assert first == headers(20, in_channels={24, 16, 8}, height={3: 2, 9: 1})
    assert first != headers(20, seed=2, height={9: 1, 3: 2}, in_channels={8, 16, 24})


def test_values_that_no_legal_job_has_are_left_out():
    drawn = headers(200, in_channels=32, height=range(30, 10**30))
    assert {h.height for h in drawn} == {30, 31, 32}
    kept = {"keep_filters": {True, False}, "in_channels": {1, 2}}
    assert not any(h.keep_filters for h in headers(20, **kept))
    drawn = headers(60, previous=PREVIOUS, **kept)
    assert {(h.keep_filters, h.in_channels) for h in drawn} == {(0, 1), (0, 2), (1, 2)}


def subsets(values):
    return st.sets(st.sampled_from(values), min_size=1, max_size=2)


FIELDS = {
    **dict.fromkeys(("kernel_height", "kernel_width"), subsets([0, 1, 2, 3, 4, 6, 7, 8])),
    **dict.fromkeys(("in_channels", "out_channels"), subsets([0, 1, 2, 3, 8, 32, 33, 64, 128])),
    **dict.fromkeys(("height", "width"), subsets([0, 1, 2, 5, 48, 513, 1024, 1025, 4096])),
    **dict.fromkeys(("pad_top", "pad_bottom", "pad_left", "pad_right"), subsets([0, 1, 3, 6, 7])),
    "keep_filters": subsets([False, True]),
}


def some_legal_header(chip, fields):
    """By the chip's own check. No padding and an image of 7 are the best for fields left free."""
    free = dict.fromkeys(FIELDS, (0,)) | dict.fromkeys(("height", "width"), (1, 2, 3, 4, 5, 6, 7))
    free |= dict.fromkeys(("kernel_height", "kernel_width"), range(1, 8))
    free |= dict.fromkeys(("in_channels", "out_channels"), (1, 2))
    for size, pads in (("height", ("pad_top", "pad_bottom")), ("width", ("pad_left", "pad_right"))):
        if size in fields:
            free[next((pad for pad in pads if pad not in fields), pads[0])] = range(7)
    for values in itertools.product(*(free | fields).values()):
        try:
            chip.check(header := Header(**dict(zip(free, values, strict=True))), PREVIOUS)
        except IllegalJobError:
            continue
        return header
    return None


@settings(max_examples=80)
@given(st.sampled_from(CHIPS), st.data())
def test_fields_are_refused_just_if_no_legal_job_meets_them(chip, data):
    names = data.draw(st.sets(st.sampled_from(sorted(FIELDS)), min_size=1, max_size=4))
    fields = {name: data.draw(FIELDS[name]) for name in sorted(names)}
    if not some_legal_header(chip, fields):
        with pytest.raises(IllegalJobError):
            headers(1, chip, PREVIOUS, **fields)
        return
    for header in headers(10, chip, PREVIOUS, **fields):
        chip.check(header, PREVIOUS)
        assert all(getattr(header, name) in values for name, values in fields.items())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"in_channels": {33, 40}, "width": {1, 2}}, r"32 channels has in_channels=\{.*\}$"),
        (
            {"out_channels": range(33, 65), "kernel": {6, 7}, "height": 3},
            "out_channels.* and kernel",
        ),
        ({"height": {100, 200}, "in_channels": 32}, r"has height=.* and in_channels=32$"),
        ({"keep_filters": True, "width": {1, 2}}, "keep_filters=True after no job"),
        ({"kernel": 3, "kernel_height": 5}, "kernel=3 and kernel_height=5"),
        ({"in_channels": 33}, "input channels is 33; this chip takes 1 to 32"),
        ({"width": set()}, "width leaves no value"),
        ({"width": range(5000, 6000)}, "width leaves no value"),
        ({"width": {1: 0}}, "width leaves no value"),
        ({"width": {1: -1, 2: 1}}, "width: the weight of 1 is -1"),
        ({"width": {1: float("nan")}}, "the weight of 1 is nan"),
        ({"width": [1, 2]}, r"width cannot be \[1, 2\]: .* a set"),
        ({"width": {2.5}}, "width cannot be 2.5"),
        ({"kernel": [1, 3, 5]}, "kernel cannot be .* to choose, give a set"),
        ({"raw_sums": [True, False]}, "raw_sums cannot be"),
        ({"where": True}, "where is True; it must be a function"),
        ({"where": lambda h: None}, "where= gave None"),
        ({"depth": {1}}, "no field depth"),
    ],
)
def test_what_no_job_can_have_is_refused_by_name(fields, message):
    with pytest.raises(ValueError, match=message):
        headers(1, **fields)


@pytest.mark.parametrize(
    ("fields", "rule"),
    [
        ({}, lambda h: h.in_channels == 13 and h.out_channels == 27 and h.kernel_height == 3),
        (
            dict.fromkeys(("height", "width"), range(1, 101)),
            lambda h: h.image_shape[1:] == (31, 77),
        ),
        ({}, lambda h: h.out_height == 3 * h.out_width + 7),
        pytest.param(
            {}, lambda h: hash(dataclasses.astuple(h)) % 10_000 == 0, marks=pytest.mark.slow
        ),
        pytest.param({}, lambda h: h.height == 500, marks=pytest.mark.slow),
    ],
)
def test_a_rare_rule_is_met(fields, rule):
    for header in headers(3, where=rule, **fields):
        Chip().check(header)
        assert (type(header), rule(header)) == (Header, True)


@pytest.mark.slow
def test_a_rule_that_none_meets_is_refused():
    with pytest.raises(ValueError, match="where=<lambda>, which reads pad_top, holds for none"):
        headers(1, where=lambda h: h.pad_top == 7)


@pytest.mark.parametrize("kept", [False, True])
def test_aligned_data_comes_near_a_full_sum(kept):
    random = Random(1)
    previous = random_data(random, Header(5, 6, 32, 3, 5, 6), None)
    largest = {}
    for kind in ("typical", "aligned"):
        fields = {"keep_filters": kept, "raw_sums": True, "kernel": (5, 6), "in_channels": 32}
        shares = []
        for header in headers(20, previous=previous.header, **fields):
            job = random_data(random, header, previous, kind)
            full = 32 * min(header.height, 5) * min(header.width, 6) * 2048
            shares.append(np.abs(reference.job_outputs(job)).max() / full)
        largest[kind] = min(shares), max(shares)
    assert (
        largest["typical"][1] < 0.3 < 0.45 < largest["aligned"][0] < 0.999 < largest["aligned"][1]
    )


def test_the_kind_of_data_is_a_choice_too():
    random = Random(1)
    jobs = [random_data(random, PREVIOUS, None, {"extreme": 1, "typical": 0}) for _ in range(20)]
    assert set(np.concatenate([job.pixels.ravel() for job in jobs])) == {-2048, -1, 0, 2047}
    with pytest.raises(ValueError, match="data cannot be 'big': the kinds are typical, extreme"):
        random_data(random, PREVIOUS, None, "big")
