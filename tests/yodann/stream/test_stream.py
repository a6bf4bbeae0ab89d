import re

import numpy as np
import pytest
from hypothesis import given

from support import ROOT, job_lists
from yodann import Chip, Job, chip, decode, decode_outputs, encode, q29, reference, stream
from yodann.header import Header
from yodann_tb.tests.structs import struct_fields


def job(inputs=1, outputs=1, kernel=(3, 3), size=(3, 3), **options):
    return Job(np.zeros((inputs, *size)), np.ones((outputs, inputs, *kernel)), **options)


@given(job_lists(Chip()))
def test_jobs_survive_encoding(jobs):
    assert decode(encode(jobs)) == jobs


@given(job_lists())
def test_outputs_survive_encoding(jobs):
    outputs = reference.job_outputs(jobs[0])
    words = stream.encode_outputs(jobs[0].header, outputs)
    assert np.array_equal(decode_outputs(jobs[0], *words), outputs)


@pytest.mark.parametrize("side", range(1, 8))
def test_filter_words_are_mostly_weights(side):
    full = job(32, Chip().max_outputs(side, side), (side, side), (7, 7))
    assert full.weights.size >= 0.85 * 12 * stream.section_lengths(full.header)["filters"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": (8, 1), "size": (8, 8)}, "kernel height is 8; this chip takes 1 to 7"),
        ({"inputs": 33}, "input channels is 33; this chip takes 1 to 32"),
        ({"outputs": 65}, "output channels is 65; this chip takes 1 to 64 with a 3×3 kernel"),
        ({"outputs": 33, "kernel": (1, 6), "size": (6, 6)}, "takes 1 to 32 with a 1×6 kernel"),
        ({"inputs": 32, "size": (40, 3)}, "40 × 32 channels needs 1280 words; .* has 1024"),
        ({"size": (3, 4096)}, "width is 4096; this chip takes 1 to 4095"),
        ({"padding": ((2, 1), 0)}, r"padding top \+ bottom is 2 \+ 1; kernel height 3 allows 2"),
        ({"size": (3, 2)}, "width 2 with padding 0 gives no output pixel"),
        ({"keep_filters": True}, "no earlier job"),
        ({"scale": [1, 2]}, "scale has shape"),
        ({"bias": 2048}, "bias holds 2048; a Q2.9 code is -2048 to 2047"),
        ({"bias": 0.5}, "bias holds 0.5; it must hold integer"),
        ({"padding": -1}, "padding is -1"),
    ],
)
def test_an_impossible_job_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        encode(job(**options))


@pytest.mark.parametrize(
    ("fits", "past", "message"),
    [
        ({"inputs": 64}, {"inputs": 65}, "input channels is 65; .* 1 to 64 with a 3×3 kernel"),
        ({"outputs": 128}, {"outputs": 129}, "output channels is 129; this chip takes 1 to 128"),
        ({"inputs": 64, "size": (48, 3)}, {"size": (49, 3)}, "needs 3136 words; .* has 3072"),
        ({"inputs": 2, "size": (1024, 3)}, {"size": (1025, 3)}, "height is 1025"),
        ({"inputs": 33, "size": (4, 4)}, {"kernel": (3, 4)}, "1 to 32 with a 3×4 kernel"),
        ({"outputs": 65, "size": (4, 4)}, {"kernel": (4, 1)}, "1 to 64 with a 4×1 kernel"),
        ({"inputs": 2, "size": (513, 4)}, {"kernel": (1, 4)}, "has 1024 with a 1×4 kernel"),
    ],
)
def test_the_dense_chips_limits(fits, past, message):
    dense, wide = Chip(dense=True), job(**fits)
    assert decode(encode(wide, dense), dense) == [wide]
    with pytest.raises(ValueError, match=r"this chip takes|the image memory has"):
        encode(wide)
    with pytest.raises(ValueError, match=message):
        encode(job(**fits | past), dense)


def test_other_refusals():
    with pytest.raises(ValueError, match="a dense chip needs multi_kernel"):
        Chip(multi_kernel=False, dense=True)
    with pytest.raises(ValueError, match="weights holds 0"):
        Job([[[1]]], [[[[0]]]])
    with pytest.raises(ValueError, match="kernel height is 3; this chip takes only 7"):
        encode(job(), Chip(multi_kernel=False))
    with pytest.raises(ValueError, match=r"previous job's filters have shape \(1, 1, 3, 3\)"):
        encode([job(), job(outputs=2, keep_filters=True)])
    with pytest.raises(ValueError, match="not the previous job's"):
        encode([job(), job(bias=1, keep_filters=True)])
    with pytest.raises(ValueError, match="job 1 is cut short"):
        decode(encode([job(), job()])[:-1])
    with pytest.raises(ValueError, match="stream 0 has 0 words; the job gives 1"):
        decode_outputs(job(), [], [])


def test_the_header_has_room_for_256_channels():
    header = Header(1, 1, 256, 256, 1, 1)
    assert stream.decode_header(stream.encode_header(header)) == header


def test_the_package_and_python_agree():
    text = (ROOT / "rtl" / "yodann_pkg.sv").read_text()
    literals = {name: int(v) for name, v in re.findall(r"localparam int (\w+) = (\d+);", text)}
    assert literals == {
        "WordWidth": q29.WORD_BITS,
        "FracBits": q29.FRACTION_BITS,
        "SopWidth": (chip.MAX_KERNEL**2 * -q29.MIN_CODE).bit_length() + 1,
        "SumWidth": (32 * chip.MAX_KERNEL**2 * -q29.MIN_CODE).bit_length() + 1,
        "AccWidth": q29.ACC_BITS,
        "MaxKernel": chip.MAX_KERNEL,
        "DualKernel": chip.DUAL_KERNEL,
        "QuadKernel": chip.QUAD_KERNEL,
        "MemWords": chip.MEMORY_WORDS,
        "BankWords": chip.BANK_WORDS,
        "HeaderWords": stream.HEADER_WORDS,
    }
    assert list(struct_fields("header_t").items()) == list(stream.HEADER_FIELDS.items())
