"""A job keeps every field of its header."""

from dataclasses import dataclass, fields, replace
from random import Random

import pytest

from support import SMALL
from yodann import Job, encode
from yodann.header import Header
from yodann.stream import decode_job, words
from yodann_tb.env.transactions import with_filters
from yodann_tb.sequences import stimulus


@dataclass(frozen=True)
class WithRelu(Header):
    relu: bool = False


@pytest.fixture
def job(monkeypatch):
    """A random job, after a developer has given the header a new field."""
    for module in (stimulus, words):
        monkeypatch.setattr(module, "Header", WithRelu)
    monkeypatch.setattr(stimulus, "_FIELDS", {field.name for field in fields(WithRelu)})
    return stimulus.random_data(
        Random(1), stimulus.random_header(Random(1), SMALL, None, relu=True), None
    )


def test_a_new_header_field_reaches_the_words_and_comes_back(job, monkeypatch):
    layout = {
        "relu" if name == "reserved_5" else name: width
        for name, width in words.HEADER_FIELDS.items()
    }
    monkeypatch.setattr(words, "HEADER_FIELDS", layout)
    kept = stimulus.random_data(Random(2), replace(job.header, keep_filters=True), job)
    assert job.header.relu
    assert with_filters(kept).header == job.header
    assert encode(job)[5] >> 11 == 1
    assert decode_job(encode(job), None) == job


def test_a_header_field_with_no_bits_is_refused(job):
    with pytest.raises(ValueError, match="field relu has no bits"):
        encode(job)


def test_data_must_fit_the_header():
    with pytest.raises(ValueError, match=r"the header needs \(1, 2, 2\) and \(1, 1, 1, 1\)"):
        Job.from_header(Header(1, 1, 1, 1, 2, 2), [[[5]]], [[[[1]]]])
