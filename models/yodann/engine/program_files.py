"""A built program as a folder: `program.bin`, `program.json` and `program.h`."""

import json
import math
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann.chip import Chip
from yodann.engine.assembler import window_with
from yodann.engine.descriptor import DESCRIPTOR_BYTES, FORMAT, chip_code, signed_range
from yodann.engine.model import Memory
from yodann.q29 import Codes
from yodann.system.files import read_text, writing

IMAGE, FACTS, HEADER = FILES = "program.bin", "program.json", "program.h"

_MOST_FACTS_BYTES = 2**26


@dataclass(frozen=True)
class Port:
    """The input or the output in the window. A value is its integer times `scale`."""

    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    bytes: int
    scale: float
    limits: tuple[int, int]

    def view(self, memory: Memory) -> Codes:
        return np.ndarray(self.shape, f"<i{self.bytes}", memory, self.offset, self.strides)


@dataclass(frozen=True)
class Layer:
    """A number of consecutive descriptors.

    `saturates` says, for their low limit and their high one, whether a value that is clamped there
    has overflowed. Otherwise the model has that limit too, as it has for a ReLU.
    """

    name: str
    descriptors: int
    saturates: tuple[bool, bool]


@dataclass(frozen=True)
class StoredProgram:
    chip: Chip
    image: bytes
    memory_bytes: int
    input: Port
    output: Port
    host_nodes: tuple[dict[str, str], ...]
    layers: tuple[Layer, ...]
    input_type: str  # NumPy's name for the model's
    input_saturates: bool  # false if the input's limits are the model's own

    @property
    def config(self) -> int:
        """The CONFIG register of the engine that it is for."""
        return (FORMAT << 16) | chip_code(self.chip)

    def loaded(self) -> Memory:
        return window_with(self.image, self.memory_bytes)


def to_integers(values: NDArray[Any], scale: float, limits: tuple[int, int]) -> tuple[Codes, int]:
    """An input as the integers that a host writes, and how many of them it had to clamp."""
    nearest = np.rint(np.asarray(values, float) / scale)
    integers = np.clip(nearest, *limits)
    return integers.astype(np.int64), int(np.count_nonzero(integers != nearest))


def write_program(program: StoredProgram, folder: Path) -> None:
    """It replaces an earlier program's files, but only once all three are written."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} exists and is not a folder")
    facts = {
        "format": FORMAT,
        "config": program.config,
        "program_bytes": len(program.image),
        "crc32": zlib.crc32(program.image),
        "memory_bytes": program.memory_bytes,
        "input": asdict(program.input),
        "output": asdict(program.output),
        "host_nodes": program.host_nodes,
        "layers": list(map(asdict, program.layers)),
        "input_type": program.input_type,
        "input_saturates": program.input_saturates,
    }
    contents = (
        program.image,
        (json.dumps(facts, indent=2) + "\n").encode(),
        _header(program).encode(),
    )
    with writing([folder / name for name in FILES]) as files:
        for file, content in zip(files, contents, strict=True):
            file.write(content)


def _header(program: StoredProgram) -> str:
    def braces(values: tuple[int, ...]) -> str:
        return "{" + ", ".join(map(str, values)) + "}"

    macros: dict[str, object] = {
        "FORMAT": FORMAT,
        "CONFIG": f"{program.config:#010x}u",
        "BYTES": f"{len(program.image)}u",
        "CRC32": f"{zlib.crc32(program.image):#010x}u",
        "MEMORY_BYTES": f"{program.memory_bytes}u",
    }
    for name, port in (("INPUT", program.input), ("OUTPUT", program.output)):
        macros |= {
            f"{name}_OFFSET": f"{port.offset}u",
            f"{name}_RANK": len(port.shape),
            f"{name}_SHAPE": braces(port.shape),
            f"{name}_STRIDES": braces(port.strides),
            f"{name}_BYTES": port.bytes,
            f"{name}_SCALE": repr(float(port.scale)),
        }
    for name, limit in zip(("INPUT_LOW", "INPUT_HIGH"), program.input.limits, strict=True):
        macros[name] = f"({limit})" if limit < 0 else limit
    lines = [
        f"/* The facts of {IMAGE}, for the engine with {program.chip}. From `yodann build`. */",
        "#ifndef YODANN_PROGRAM_H",
        "#define YODANN_PROGRAM_H",
        "",
        *(f"#define YODANN_PROGRAM_{name} {value}" for name, value in macros.items()),
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def read_program(folder: Path) -> StoredProgram:
    """A ValueError says what is wrong with one that is cut, damaged or of another format."""
    path = folder / FACTS
    if not path.exists():
        raise ValueError(f"{folder} has no {FACTS}; give a folder that `yodann build` wrote")
    text = read_text(path, strict=True, most=_MOST_FACTS_BYTES)
    try:
        facts = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from None
    if isinstance(facts, dict) and facts.get("format", FORMAT) != FORMAT:
        raise ValueError(
            f"{path} has format {facts['format']!r}, and this release runs format {FORMAT}; "
            "build the program again"
        )
    image = (folder / IMAGE).read_bytes()
    try:
        program = _program(facts, image)
        size, crc, config = (_whole(facts[key]) for key in ("program_bytes", "crc32", "config"))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if len(image) != size:
        fault = "is cut short" if len(image) < size else "is too long"
        raise ValueError(f"{folder / IMAGE} {fault}: it has {len(image):,} bytes, not {size:,}")
    stated = int.from_bytes(image[:4], "little")
    if stated != config or config != program.config:
        raise ValueError(
            f"{folder / IMAGE} is for another chip or format than {FACTS} says: its CONFIG is "
            f"{stated:#x}, against {config:#x}"
        )
    if zlib.crc32(image) != crc:
        raise ValueError(f"{folder / IMAGE} is damaged, or from another build: its CRC differs")
    return program


def _whole(value: Any, low: int = 0, high: int = 2**32 - 1) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"it has {value!r} for a whole number from {low:,} to {high:,}")
    return value


def _program(facts: Any, image: bytes) -> StoredProgram:
    _whole(facts["format"])
    config = _whole(facts["config"])
    multi_kernel, dense = bool((config >> 8) & 1), bool((config >> 9) & 1)
    chip = Chip(config & 0xFF, multi_kernel=multi_kernel, dense=dense)
    size = _whole(facts["memory_bytes"], max(_whole(facts["program_bytes"]), DESCRIPTOR_BYTES))
    if size % 8:
        raise ValueError(f"its memory_bytes is {size:,}, which is no multiple of 8")
    host_nodes = tuple(
        {key: str(node[key]) for key in ("name", "op", "reason")} for node in facts["host_nodes"]
    )
    layers = []
    for layer in facts["layers"]:
        below, above = map(bool, layer["saturates"])
        layers.append(Layer(str(layer["name"]), _whole(layer["descriptors"]), (below, above)))
    given, taken = (_port(name, facts[name], size) for name in ("input", "output"))
    dtype = np.dtype(str(facts["input_type"]))
    if dtype.kind not in "biuf":
        raise ValueError(f"its input_type is {dtype}, which is no type of number")
    return StoredProgram(
        chip,
        image,
        size,
        given,
        taken,
        host_nodes,
        tuple(layers),
        input_type=dtype.name,
        input_saturates=bool(facts["input_saturates"]),
    )


def _port(name: str, facts: Any, memory_bytes: int) -> Port:
    shape = tuple(_whole(size, 1) for size in facts["shape"])
    strides, offset = tuple(map(_whole, facts["strides"])), _whole(facts["offset"])
    size, scale = _whole(facts["bytes"]), float(facts["scale"])
    if size not in (2, 4) or not 0 < scale < math.inf or not 0 < len(shape) == len(strides):
        raise ValueError(f"its {name} has no usable bytes, scale, shape and strides")
    low, high = (_whole(limit, *signed_range(8 * size)) for limit in facts["limits"])
    span = sum((count - 1) * stride for count, stride in zip(shape, strides, strict=True))
    if offset + span + size > memory_bytes or low > high:
        raise ValueError(f"its {name} lies outside the memory, or its limits fall")
    return Port(offset, shape, strides, size, scale, (low, high))
