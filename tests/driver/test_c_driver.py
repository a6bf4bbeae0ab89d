"""The C driver, called through ctypes, against the Python encoder and the RTL."""

import ctypes as ct
import re
import subprocess
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import yodann
from support import DENSE, ROOT, SMALL, job_lists
from yodann.chip import CHANNEL_COUNTS
from yodann.header import Header
from yodann.native.runner import runner_for
from yodann.reference import job_outputs

DRIVER = ROOT / "driver"
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
STATUS = {
    int(n): s for s, n in re.findall(r"YODANN_(\w+) = (\d+)", (DRIVER / "yodann.h").read_text())
}
PADS = ("pad_top", "pad_bottom", "pad_left", "pad_right")
SHAPE = ("in_channels", "out_channels", "height", "width", "kernel_height", "kernel_width", *PADS)
FILL, HUGE = 0x5A5A, 2**32 - 1
JOB = yodann.Job(np.ones((2, 3, 4), int), np.ones((3, 2, 2, 3), int))


class CChip(ct.Structure):
    _fields_ = (("num_ch", ct.c_uint32), ("multi_kernel", ct.c_bool), ("dense", ct.c_bool))


class CHeader(ct.Structure):
    _fields_ = (
        *((name, ct.c_uint32) for name in SHAPE),
        ("keep_filters", ct.c_bool),
        ("raw_sums", ct.c_bool),
    )


class CSizes(ct.Structure):
    _fields_ = (
        ("in_words", ct.c_uint32),
        ("out_words", ct.c_uint32 * 2),
        ("out_height", ct.c_uint32),
        ("out_width", ct.c_uint32),
    )


@pytest.fixture(scope="module")
def lib(tmp_path_factory):
    path = tmp_path_factory.mktemp("driver") / "libyodann.so"
    # With no library to link against, a call into libc fails the build.
    alone = ["-ffreestanding", "-fno-stack-protector", "-nostdlib", "-Wl,--no-undefined"]
    build = ["gcc", "-std=c99", "-O2", "-shared", "-fPIC", *WARNINGS, *alone]
    subprocess.run([*build, DRIVER / "yodann.c", "-o", path], check=True)
    lib = ct.CDLL(str(path))
    lib.yodann_measure.restype, lib.yodann_message.restype = CSizes, ct.c_char_p
    return lib


def c_header(header):
    return header and ct.byref(CHeader(*(getattr(header, name) for name, _ in CHeader._fields_)))


def c_job(chip, header, previous):
    c_chip = CChip(chip.channels, chip.multi_kernel, chip.dense)
    return ct.byref(c_chip), c_header(header), c_header(previous)


def c_array(values, dtype):
    return None if values is None else np.ascontiguousarray(values, dtype).ctypes


def written(status, buffer):
    """The buffer, or the refusal's name. No call may pass the end, or write and then refuse."""
    assert (buffer[0 if status else -1 :] == FILL).all()
    return STATUS[status] if status else buffer[:-1]


def encode(lib, job, previous=None, chip=SMALL, short=0, **changes):
    inputs = {name: getattr(job, name) for name in ("header", "pixels", "weights", "scale", "bias")}
    if job.header.keep_filters:
        inputs |= {"weights": None, "scale": None, "bias": None}
    header, *arrays = (inputs | changes).values()
    arrays = map(c_array, arrays, (np.int16, np.int8, np.int16, np.int16))
    size = lib.yodann_measure(c_header(job.header)).in_words - short
    words = np.full(size + 1, FILL, np.uint16)
    status = lib.yodann_encode(
        *c_job(chip, header, previous), *arrays, words.ctypes, ct.c_size_t(size)
    )
    return written(status, words)


def encode_all(lib, jobs, chip):
    before = [None, *(job.header for job in jobs[:-1])]
    return np.concatenate([encode(lib, *pair, chip) for pair in zip(jobs, before, strict=True)])


def decode(lib, header, streams, size, lengths=None):
    out0, out1 = (c_array(words if len(words) else None, np.uint16) for words in streams)
    n0, n1 = map(ct.c_size_t, lengths or map(len, streams))
    results = np.full(size + 1, FILL, np.int32)
    status = lib.yodann_decode(
        c_header(header), out0, n0, out1, n1, results.ctypes, ct.c_size_t(size)
    )
    return written(status, results)


def near_limits(n):
    """Headers and their predecessors, with the fields of each rule varied together."""
    wraps = (2**16 + 1, 2**31, HUGE)
    kernels = dict.fromkeys(("kernel_height", "kernel_width"), (*range(9), *wraps))
    counts = (0, 1, n, n + 1, 2 * n, 2 * n + 1, 4 * n, 4 * n + 1, 511, 512, *wraps)
    pads = sides = (*range(9), HUGE)
    heights = (0, 1024 // n, 1024 // n + 1, 341, 342, 1024, 1025, 2**31 + 8, *wraps)
    base = Header(7, 7, 1, 1, 8, 8)
    for ranges in (
        kernels | {"in_channels": (0, n, n + 1, 2 * n, 2 * n + 1), "out_channels": counts},
        {"in_channels": (2, 3, *counts), "height": heights, "width": (0, 4095, 4096, *wraps)},
        dict.fromkeys(kernels, (1, 3, 4))
        | {"in_channels": (2, 3, 4, 2 * n), "height": (*heights, 1536 // n, 1536 // n + 1, 769)},
        {"kernel_height": range(1, 8), "height": sides, "pad_top": pads, "pad_bottom": pads},
        {"kernel_width": range(1, 8), "width": sides, "pad_left": pads, "pad_right": pads},
    ):
        for values in product(*ranges.values()):
            yield replace(base, **dict(zip(ranges, values, strict=True))), None
    others = [replace(base, **{name: abs(getattr(base, name) - 3)}) for name in SHAPE]
    for previous, keep, raw in product([None, base, *others], (False, True), (False, True)):
        yield replace(base, keep_filters=keep, raw_sums=raw), previous


@pytest.mark.parametrize("chip", [yodann.Chip(), yodann.Chip(dense=True)], ids=str)
@given(data=st.data())
def test_words_equal_pythons(lib, chip, data):
    jobs = data.draw(job_lists(chip))
    assert encode_all(lib, jobs, chip).tolist() == yodann.encode(jobs, chip).tolist()


@pytest.mark.parametrize("variant", [{}, {"multi_kernel": False}, {"dense": True}], ids=str)
@pytest.mark.parametrize("channels", [2, 4, 8, 16, 32])
def test_check_accepts_what_python_accepts(lib, channels, variant):
    chip = yodann.Chip(channels, **variant)
    for header, previous in near_limits(channels):
        status = STATUS[lib.yodann_check(*c_job(chip, header, previous))]
        try:
            chip.check(header, previous)
        except ValueError:
            assert status != "OK", (header, previous)
        else:
            assert status == "OK", (header, previous)


def test_only_a_real_chip_is_accepted(lib):
    header = c_header(JOB.header)
    for num_ch in (*range(130), 2**31, HUGE):
        status = STATUS[lib.yodann_check(ct.byref(CChip(num_ch, True)), header, None)]
        assert status == ("OK" if num_ch in CHANNEL_COUNTS else "BAD_CHIP"), num_ch
    assert STATUS[lib.yodann_check(ct.byref(CChip(4, False, True)), header, None)] == "BAD_CHIP"


def test_a_chip_that_does_not_name_dense_is_the_papers(lib, tmp_path):
    source = tmp_path / "main.c"
    source.write_text(
        """#include "yodann.h"
        int main(void) {
            const yodann_chip chip = {.num_ch = 32, .multi_kernel = true}, in_order = {32, true};
            const yodann_header job = {33, 1, 1, 1, 1, 1};
            return yodann_check(&chip, &job, NULL) != YODANN_BAD_IN_CHANNELS ||
                   yodann_check(&in_order, &job, NULL) != YODANN_BAD_IN_CHANNELS;
        }"""
    )
    subprocess.run(["gcc", "-I", DRIVER, source, lib._name], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"], check=False).returncode == 0


def ending_in(array, value):
    return np.append(array.ravel()[:-1], value)


def header_with(**changes):
    return {"header": replace(JOB.header, **changes)}


@pytest.mark.parametrize(
    ("status", "changes"),
    [
        ("BAD_KERNEL", header_with(kernel_width=8)),
        ("BAD_KERNEL", {"chip": yodann.Chip(4, multi_kernel=False)}),
        ("BAD_PADDING", header_with(pad_top=1, pad_bottom=1)),
        ("BAD_IN_CHANNELS", header_with(in_channels=5)),
        ("BAD_OUT_CHANNELS", header_with(out_channels=9)),
        ("BAD_HEIGHT", header_with(height=513)),
        ("BAD_WIDTH", header_with(width=4096)),
        ("EMPTY_OUTPUT", header_with(width=2)),
        ("NO_PREVIOUS_JOB", header_with(keep_filters=True)),
        (
            "FILTERS_DIFFER",
            header_with(keep_filters=True, kernel_width=2) | {"previous": JOB.header},
        ),
        ("SHORT_BUFFER", {"short": 1}),
        *(("NULL_ARRAY", {name: None}) for name in ("pixels", "weights", "scale", "bias")),
        *(("BAD_WEIGHT", {"weights": ending_in(JOB.weights, w)}) for w in (-2, 0, 2)),
        *(
            ("BAD_CODE", {name: ending_in(getattr(JOB, name), code)})
            for name, code in product(("pixels", "scale", "bias"), (-2049, 2048))
        ),
    ],
)
def test_encoder_refuses_and_writes_nothing(lib, status, changes):
    assert str(encode(lib, JOB, **changes)) == status


def test_decoder_refuses_and_writes_nothing(lib):
    header, streams = JOB.header, ([0] * 8, [0] * 4)
    assert decode(lib, header, streams, 12).tolist() == [0] * 12
    assert str(decode(lib, header, streams, 11)) == "SHORT_BUFFER"
    assert str(decode(lib, replace(header, width=0), streams, 12)) == "BAD_WIDTH"
    for n0, n1 in (7, 4), (9, 4), (8, 3), (8, 5), (4, 8):
        assert str(decode(lib, header, ([0] * n0, [0] * n1), 12)) == "BAD_LENGTH"
    for missing in ([], streams[1]), (streams[0], []):
        assert str(decode(lib, header, missing, 12, lengths=(8, 4))) == "NULL_ARRAY"


def test_the_dense_chips_deepest_column_is_measured_and_decoded(lib):
    header = Header(3, 3, 3, 1, 1024, 3)
    assert lib.yodann_measure(c_header(header)).out_height == 1022
    assert decode(lib, header, ([1] * 1022, []), 1022).tolist() == [1] * 1022
    assert not any(bytes(lib.yodann_measure(c_header(replace(header, kernel_height=4)))))


def test_sizes_do_not_wrap(lib):
    largest = Header(1, 1, 1, 511, 1024, 4095, raw_sums=True)
    assert list(lib.yodann_measure(c_header(largest)).out_words) == [
        n * 1024 * 4095 for n in (512, 510)
    ]
    for name in SHAPE:
        assert not any(bytes(lib.yodann_measure(c_header(replace(largest, **{name: HUGE})))))


def test_each_status_has_its_own_message(lib):
    messages = {lib.yodann_message(number) for number in (*STATUS, len(STATUS))}
    assert all(messages)
    assert len(messages) == len(STATUS) + 1


def test_cpp_links_against_it(lib, tmp_path):
    source = tmp_path / "main.cpp"
    source.write_text('#include "yodann.h"\nint main() { return !yodann_message(YODANN_OK); }\n')
    subprocess.run(["g++", *WARNINGS, "-I", DRIVER, source, lib._name], cwd=tmp_path, check=True)


@pytest.mark.parametrize("chip", [SMALL, DENSE], ids=str)
@given(data=st.data())
def test_round_trip_through_the_rtl(lib, chip, data):
    jobs = data.draw(job_lists(chip))
    sizes = [lib.yodann_measure(c_header(job.header)) for job in jobs]
    ends = np.cumsum([list(n.out_words) for n in sizes], axis=0)
    streams, _ = runner_for(chip).run(encode_all(lib, jobs, chip), tuple(ends[-1].tolist()))
    for job, n, end in zip(jobs, sizes, ends, strict=True):
        expected = job_outputs(job)
        assert (n.out_height, n.out_width) == expected.shape[1:]
        words = [streams[s][end[s] - n.out_words[s] : end[s]] for s in (0, 1)]
        for high_bits in 0, 0xF000:
            results = decode(lib, job.header, [w | high_bits for w in words], expected.size)
            assert results.tolist() == expected.ravel().tolist()
