import numpy as np
import pytest
import torch
from hypothesis import given

from support import clamp, job_lists, plain_sums
from yodann import Chip, Job, from_q29, reference, to_q29


@given(job_lists() | job_lists(Chip(2, dense=True)))
def test_the_model_equals_plain_integers(jobs):
    job = jobs[-1]
    expected = plain_sums(job.pixels, job.weights, job.header.padding)
    if not job.header.raw_sums:
        expected = [
            [
                [
                    clamp((clamp(s, -65536, 65535) * scale + (bias << 9)) >> 9, -2048, 2047)
                    for s in row
                ]
                for row in rows
            ]
            for rows, scale, bias in zip(
                expected, job.scale.tolist(), job.bias.tolist(), strict=True
            )
        ]
    assert reference.job_outputs(job).tolist() == expected


@pytest.mark.parametrize(
    ("total", "scale", "bias", "result"),
    [
        (3, 256, 0, 1),  # 1.5 rounds down
        (-3, 256, 0, -2),  # and so does −1.5
        (-1, 1, 0, -1),
        (1, 1, 0, 0),
        (1000, 512, -24, 976),
        (2048, 512, 0, 2047),
        (-2049, 512, 0, -2048),
        (3000, 512, -2000, 1000),  # the bias comes before the second saturation
        (100_000, 1, 0, 127),  # 65,535 / 512, not 195
        (-100_000, 1, 0, -128),
        (65_536, -1, 0, -128),  # −65,535 / 512 = −127.998
        (-65_536, -2048, -2048, 2047),
    ],
)
def test_values_worked_out_on_paper(total, scale, bias, result):
    arrays = np.full((1, 1, 1), total), np.array([scale]), np.array([bias])
    assert reference.chip_results(*arrays).item() == result


def test_it_is_a_cross_correlation():
    job = Job([[[1, 10, 100]]], [[[[1, 1, -1]]]], padding=(0, (0, 1)))
    assert reference.job_outputs(job).tolist() == [[[-89, 110]]]


def test_the_largest_sum_of_a_job():
    job = Job(np.full((32, 7, 7), -2048), -np.ones((1, 32, 7, 7)), raw_sums=True)
    assert reference.job_outputs(job).item() == 3_211_264


def test_the_largest_odd_sum_of_a_dense_job():
    pixels = np.full((64, 3, 3), 2047)
    pixels[0, 0, 0] = 2046
    job = Job(pixels, np.ones((128, 64, 3, 3)), raw_sums=True)
    assert reference.job_outputs(job).ravel().tolist() == [1_179_071] * 128


def test_sums_past_single_precision_stay_exact():
    pixels, weights = np.full((1, 9001, 1, 1), 2047), np.ones((1, 9001, 1, 1), int)
    assert reference.exact_sums(pixels, weights, ((0, 0), (0, 0))).item() == 18_425_047


def test_the_callers_autocast_does_not_round():
    with torch.autocast("cpu"):
        assert reference.job_sums(Job([[[2047, 2]]], [[[[1, -1]]]])).item() == 2045


def test_q29_rounds_and_saturates():
    values = [1, -0.5, 0.5 / 512, 1.5 / 512, 4, -4.1, np.inf]
    assert to_q29(values).tolist() == [512, -256, 0, 2, 2047, -2048, 2047]
    codes = np.arange(-2048, 2048)
    assert np.array_equal(to_q29(from_q29(codes)), codes)
    with pytest.raises(ValueError, match="NaN"):
        to_q29([np.nan])
