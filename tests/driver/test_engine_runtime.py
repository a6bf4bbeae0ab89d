"""The engine's C runtime, called through ctypes, beside the integer model of the engine."""

import ctypes as ct
import re
import subprocess
import zlib
from dataclasses import replace

import numpy as np
import pytest

import yodann
from support import ROOT, SMALL
from yodann.engine.descriptor import FORMAT
from yodann.engine.model import run_program
from yodann.engine.program_files import Port, StoredProgram, write_program
from yodann.engine.status import Cause, ProgramError
from yodann.tiling.layer import Layer
from yodann.tiling.on_engine import layer_program

DRIVER = ROOT / "driver"
HEADER = (DRIVER / "yodann_engine.h").read_text()
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
STATUS = {int(n): name for name, n in re.findall(r"YODANN_ENGINE_(\w+) = (\d+)", HEADER)}
ID, CONFIG, CONTROL, RUN_STATUS, IRQ_ENABLE, BASE, SIZE, CYCLES = range(8)
BUSY, DONE, ERROR = 1, 2, 4
BUS_ADDRESS, LOW, HIGH = 0x8000_0040, -100, 200

PIXELS = np.random.default_rng(0).integers(LOW, HIGH + 1, (3, 5, 4))
WEIGHTS = np.random.default_rng(1).choice([-1, 1], (5, 3, 2, 2))

Sleep, Sync = ct.CFUNCTYPE(ct.c_bool), ct.CFUNCTYPE(None, ct.c_void_p, ct.c_size_t)
Store = ct.CFUNCTYPE(None, ct.c_void_p, ct.c_uint32)


def words(*names):
    return tuple((name, ct.c_uint32) for name in names)


class CTensor(ct.Structure):
    _fields_ = (
        *words("offset", "rank"),
        ("shape", ct.c_uint32 * 8),
        ("strides", ct.c_int32 * 8),
        *words("bytes"),
    )


class CProgram(ct.Structure):
    _fields_ = (
        *words("format", "config", "bytes", "crc32", "memory_bytes"),
        *((name, CTensor) for name in ("input", "output")),
        *((name, ct.c_int32) for name in ("input_low", "input_high")),
    )


class CBoard(ct.Structure):
    _fields_ = (
        *((name, ct.c_void_p) for name in ("registers", "memory")),
        *words("bus_address", "memory_bytes"),
        ("sleep", Sleep),
        *((name, Sync) for name in ("flush", "invalidate")),
    )


class CEngine(ct.Structure):
    _fields_ = (*words("cycles"), ("private", ct.c_void_p * 3))


@pytest.fixture(scope="module")
def stored():
    program = layer_program(Layer.from_arguments(PIXELS, WEIGHTS, None, None, mode="exact"), SMALL)
    given, taken = (
        Port(tensor.address, tensor.shape, tensor.strides, tensor.bytes, 1.0, (LOW, HIGH))
        for tensor in (*program.inputs, *program.outputs)
    )
    rest = {"host_nodes": (), "layers": (), "input_type": "int16", "input_saturates": False}
    return StoredProgram(SMALL, program.image, program.memory_bytes, given, taken, **rest)


@pytest.fixture(scope="module")
def folder(stored, tmp_path_factory):
    write_program(stored, folder := tmp_path_factory.mktemp("runtime"))
    return folder


@pytest.fixture(scope="module")
def lib(folder):
    # With no library to link against, a call into libc fails the build.
    alone = ["-ffreestanding", "-fno-stack-protector", "-nostdlib", "-Wl,--no-undefined"]
    build = ["gcc", "-std=c99", "-O2", "-shared", "-fPIC", *WARNINGS, *alone, "-I.", "-I", DRIVER]
    shim = ROOT / "tests" / "driver" / "engine_shim.c"
    subprocess.run([*build, shim, "-o", "libruntime.so"], cwd=folder, check=True)
    lib = ct.CDLL(str(folder / "libruntime.so"))
    lib.yodann_engine_message.restype = ct.c_char_p
    return lib


class System:
    """A board whose engine runs while the core sleeps.

    The core has a write-back cache that holds everything, so the engine sees only what is flushed.
    """

    def __init__(self, lib, stored):
        self.lib, self.engine, self.file_bytes = lib, CEngine(), len(stored.image)
        self.program = CProgram.from_buffer_copy(CProgram.in_dll(lib, "program"))
        self.cache, self.memory = stored.loaded(), np.zeros(stored.memory_bytes, np.uint8)
        self.registers = np.array([0x594F4441, stored.config, 0, 0, 0, 0, 0, 0], np.uint32)
        self.store, self.woken = Store(self._store), False
        ct.c_void_p.in_dll(lib, "store_register").value = ct.cast(self.store, ct.c_void_p).value
        self.board = CBoard(
            self.registers.ctypes.data,
            self.cache.ctypes.data,
            BUS_ADDRESS,
            stored.memory_bytes,
            Sleep(self._sleep),
            Sync(lambda *span: self._copy(self.memory, self.cache, *span)),
            Sync(lambda *span: self._copy(self.cache, self.memory, *span)),
        )

    @property
    def irq(self):
        return bool(self.registers[RUN_STATUS] & self.registers[IRQ_ENABLE])

    def _copy(self, target, source, start, size):
        start -= self.cache.ctypes.data
        target[start : start + size] = source[start : start + size]

    def _store(self, address, value):
        registers, index = self.registers, (address - self.registers.ctypes.data) // 4
        if index == RUN_STATUS:
            cleared = (value & DONE) | (0xF00 | ERROR if value & ERROR else 0)
            registers[index] = int(registers[index]) & ~cleared
        elif index != CONTROL:
            registers[index] = value
        elif value & 1:
            registers[RUN_STATUS] |= BUSY
        elif value & 2 and registers[RUN_STATUS] & BUSY:
            self.end(Cause.ABORTED)

    def _sleep(self):
        self.end(self._run())
        self.woken = self.irq
        return True

    def _run(self):
        """It must not raise, since ctypes would drop the exception."""
        if self.registers[BASE] != self.board.bus_address:
            return Cause.READ_ERROR
        try:
            list(run_program(self.memory[: self.registers[SIZE]], SMALL))
        except ProgramError as error:
            return error.cause
        return Cause.NONE

    def end(self, cause):
        events = (cause << 8 | ERROR) if cause else DONE
        self.registers[RUN_STATUS] = (int(self.registers[RUN_STATUS]) & ~BUSY) | events
        self.registers[CYCLES] = 1234

    def call(self, name, *arguments):
        return STATUS[getattr(self.lib, f"yodann_engine_{name}")(ct.byref(self.engine), *arguments)]

    def open(self):
        facts = ct.byref(self.board), ct.byref(self.program), ct.c_size_t(self.file_bytes)
        return self.call("open", *facts)

    def place(self, values=PIXELS):
        values = np.ascontiguousarray(values, np.int16)
        return self.call("place_input", values.ctypes, ct.c_size_t(values.size))

    def read(self, length=60):
        """The values, or the refusal's name."""
        values = np.full(length + 1, 0x5A5A, np.int32)
        status = self.call("read_output", values.ctypes, ct.c_size_t(length))
        assert (values[-1 if status == "OK" else 0 :] == 0x5A5A).all()
        return values[:-1].tolist() if status == "OK" else status

    def started(self):
        assert [self.open(), self.place(), self.call("start")] == ["OK"] * 3
        return self


@pytest.fixture
def system(lib, stored):
    return System(lib, stored)


def expected(pixels):
    return yodann.conv2d(pixels, WEIGHTS, backend="model").ravel().tolist()


def test_it_runs_one_input_after_another(system):
    system.registers[RUN_STATUS] = Cause.ABORTED << 8 | ERROR  # from before the core's reset
    assert system.open() == "OK"
    for pixels in PIXELS, np.full_like(PIXELS, LOW), np.full_like(PIXELS, HIGH):
        assert [system.place(pixels), system.call("start"), system.call("wait")] == ["OK"] * 3
        assert system.read() == expected(pixels)
        assert system.engine.cycles == 1234
        assert system.woken
        assert not system.irq


@pytest.mark.parametrize(
    ("status", "part", "field", "change"),
    [
        ("OTHER_FORMAT", "program", "format", 1),
        ("OTHER_FORMAT", "program", "config", 1 << 16),
        *(("OTHER_CHIP", "program", "config", change) for change in (4, -(1 << 8), 1 << 9)),
        ("CORRUPT_FILE", "program", "crc32", 1),
        ("BAD_FACTS", "program", "memory_bytes", -4),
        ("BAD_FACTS", "program", "bytes", 1 << 20),
        ("BAD_FACTS", "program", "input_low", HIGH - LOW + 1),
        *(("BAD_FACTS", "input", "rank", change) for change in (-3, 6)),
        *(("BAD_FACTS", "input", "offset", change) for change in (1, 1 << 20)),
        ("BAD_FACTS", "input", "bytes", 2),
        *(("BAD_FACTS", "output", field, -1) for field in ("bytes", "offset")),
        ("SMALL_MEMORY", "board", "memory_bytes", -1),
        ("MISALIGNED_MEMORY", "board", "bus_address", 32),
        ("MISALIGNED_MEMORY", "board", "memory", 2),
        ("BAD_WINDOW", "board", "bus_address", 2**32 - 64 - BUS_ADDRESS),
        *(("WRONG_FILE_LENGTH", "system", "file_bytes", change) for change in (-1, 1)),
    ],
)
def test_open_refuses(system, status, part, field, change):
    assert system.open() == "OK"
    parts = {"system": system, "board": system.board, "program": system.program}
    owner = parts.get(part) or getattr(system.program, part)
    setattr(owner, field, getattr(owner, field) + change)
    assert system.open() == status
    later = system.place(), system.call("start"), system.call("wait"), system.read()
    assert later == ("NOT_OPEN",) * 4


@pytest.mark.parametrize(
    ("field", "value"),
    [("shape", 0), ("shape", 2**32 - 1), ("strides", 3), ("strides", 2**30), ("strides", -(2**30))],
)
def test_a_tensor_must_lie_in_the_memory(system, field, value):
    getattr(system.program.output, field)[1] = value
    assert system.open() == "BAD_FACTS"


def test_the_memory_may_end_with_the_bus(system):
    system.board.bus_address = 2**32 - system.program.memory_bytes
    assert system.started().call("wait") == "OK"


@pytest.mark.parametrize(
    ("status", "register", "value"),
    [("NOT_FOUND", ID, 0), ("OTHER_CHIP", CONFIG, 0x1_0120), ("OTHER_FORMAT", CONFIG, 0x2_0104)],
)
def test_open_refuses_another_engine(system, status, register, value):
    system.registers[register] = value
    assert system.open() == status


def test_a_change_to_any_byte_of_the_file_is_seen(system):
    statuses = []
    for index in range(system.file_bytes):
        system.cache[index] ^= 0x10
        statuses.append(system.open())
        system.cache[index] ^= 0x10
    assert statuses[:3] == ["OTHER_CHIP", "OTHER_CHIP", "OTHER_FORMAT"]
    assert set(statuses[4:]) == {"CORRUPT_FILE"}
    assert "OK" not in statuses


@pytest.mark.parametrize("length", [129, 130, 131])
def test_the_crc_is_zlibs_at_any_length(system, length):
    system.file_bytes = system.program.bytes = length
    system.program.crc32 = zlib.crc32(system.cache[:length])
    assert system.open() == "OK"


@pytest.mark.parametrize(
    ("status", "values"),
    [
        ("WRONG_INPUT_LENGTH", PIXELS.ravel()[1:]),
        ("WRONG_INPUT_LENGTH", np.append(PIXELS, 0)),
        ("INPUT_OUT_OF_RANGE", np.append(PIXELS.ravel()[1:], HIGH + 1)),
        ("INPUT_OUT_OF_RANGE", np.append(LOW - 1, PIXELS.ravel()[1:])),
    ],
)
def test_a_refused_input_leaves_none_to_start(system, status, values):
    assert [system.open(), system.place(), system.place(values)] == ["OK", "OK", status]
    assert system.call("start") == "NO_INPUT"


def test_calls_out_of_order_are_refused(system):
    assert system.open() == "OK"
    assert [system.call("start"), system.call("wait")] == ["NO_INPUT", "NOT_STARTED"]
    assert [system.place(), system.read(), system.call("start")] == ["OK", "NO_OUTPUT", "OK"]
    assert {system.place(), system.call("start"), system.call("poll"), system.read()} == {"BUSY"}
    assert [system.call("wait"), system.call("wait")] == ["OK", "NOT_STARTED"]
    assert [system.call("start"), system.read(59)] == ["NO_INPUT", "SHORT_BUFFER"]
    assert system.read() == expected(PIXELS)
    assert [system.place(), system.read()] == ["OK", "NO_OUTPUT"]
    system.registers[RUN_STATUS] = BUSY  # with another program
    assert system.call("start") == "BUSY"


@pytest.mark.parametrize("cause", [*list(Cause)[1:], 9])
def test_a_failed_run_gives_its_cause_and_no_output(system, cause):
    system.started().end(cause)
    assert system.irq
    assert system.call("wait") == getattr(cause, "name", "UNKNOWN_CAUSE")
    assert not system.irq
    assert system.read() == "NO_OUTPUT"
    assert [system.place(), system.call("start"), system.call("wait")] == ["OK"] * 3


def test_a_board_can_give_up_and_abort(system):
    system.board.sleep = Sleep(lambda: False)
    assert system.started().call("wait") == "BUSY"
    system.lib.yodann_engine_abort(ct.byref(system.board))
    assert system.call("wait") == "ABORTED"


@pytest.mark.parametrize(
    ("shape", "strides", "offset"),
    [((7,), (4,), 0), ((2, 1, 3, 2), (4, 7, 16, 8), 0), ((3, 2), (-8, -4), 20)],
)
def test_wide_outputs_of_any_layout_on_a_board_with_no_functions(
    system, stored, shape, strides, offset
):
    port = replace(stored.output, offset=256 + offset, shape=shape, strides=strides, bytes=4)
    system.program.output = CTensor(port.offset, len(shape), shape, strides, port.bytes)
    system.board.sleep, system.board.flush, system.board.invalidate = Sleep(), Sync(), Sync()
    system.started().end(Cause.NONE)
    view = port.view(system.cache)
    view[...] = np.random.default_rng(0).integers(-(2**31), 2**31, shape)
    assert system.call("wait") == "OK"
    assert system.read(view.size) == view.ravel().tolist()


def test_each_status_has_its_own_message(lib):
    messages = {lib.yodann_engine_message(number) for number in (*STATUS, max(STATUS) + 1)}
    assert len(messages) == len(STATUS) + 1
    assert f"#define YODANN_ENGINE_FORMAT {FORMAT} " in HEADER


def test_cpp_links_against_it_beside_the_chips_driver(lib, folder):
    (folder / "main.cpp").write_text(
        '#include "program.h"\n#include "yodann.h"\n#include "yodann_engine.h"\n'
        "const yodann_program facts = YODANN_PROGRAM;\n"
        "int main() { return !yodann_tensor_length(&facts.input); }\n"
    )
    subprocess.run(["g++", *WARNINGS, "-I", DRIVER, "main.cpp", lib._name], cwd=folder, check=True)
