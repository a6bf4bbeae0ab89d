"""The descriptor's layout and the engine's constants are the same in every language."""

import re

import pytest

from scripts import registers
from support import ROOT, SMALL
from yodann.engine import descriptor
from yodann.engine.descriptor import (
    LAYOUT,
    Descriptor,
    Flag,
    Loop,
    Operation,
    Place,
    Rounding,
    Source,
    encode_descriptor,
    encode_scales,
)
from yodann.engine.rules import checked
from yodann.engine.status import Cause

PACKAGE = (ROOT / "rtl" / "engine" / "yodann_engine_pkg.sv").read_text()
CONSTANTS = dict(re.findall(r"localparam .* (\w+) = (?:\d+'d)?(\d+);", PACKAGE))


def struct(name):
    """Each field's lowest bit, and its width."""
    body = re.search(rf"packed {{([^}}]*)}} {name};", PACKAGE)[1]
    fields, position = {}, 0
    for top, field in reversed(re.findall(r"logic +(?:\[(\d+):0\] +)?(\w+);", body)):
        fields[field] = position, int(top or 0) + 1
        position += fields[field][1]
    return fields


def test_the_rtl_has_the_same_layout():
    fields = struct("descriptor_t")
    offsets = {name: 8 * LAYOUT.fields[name][1] for name in LAYOUT.names}
    offsets["last"], offsets["reserved_end"] = offsets.pop("flags"), offsets.pop("reserved")
    assert {name: fields[name][0] for name in offsets} == offsets
    flags = ("last", "scaled", "adds_partial", "adds_shortcut", "wide")
    assert [1 << fields[name][0] - offsets["last"] for name in flags] == list(Flag)
    assert [width for _, width in struct("scale_t").values()] == [
        descriptor.MULTIPLIER_BITS,
        descriptor.SHIFT_BITS,
        descriptor.BIAS_BITS,
    ]


def test_the_rtl_has_the_same_constants():
    expected = {
        member.name.title().replace("_", ""): member.value for member in (*Operation, *Cause)
    }
    expected["NoError"] = expected.pop("None")
    expected |= {
        "ProgramFormat": descriptor.FORMAT,
        "LargestWindow": descriptor.LARGEST_WINDOW,
        "RoundTowardZero": Rounding.TOWARD_ZERO,
        "RoundToNearest": Rounding.NEAREST_EVEN,
    }
    assert {name: int(CONSTANTS[name]) for name in expected} == expected


def test_the_page_has_the_same_layout():
    page = (ROOT / "docs" / "reference" / "engine.md").read_text()
    rows = re.findall(r"^\| 0x(\w+) \| [^|]*[iu]\d+ \| `(\w+)`", page, re.M)
    assert len(rows) == 21
    assert [int(offset, 16) for offset, _ in rows] == [LAYOUT.fields[name][1] for _, name in rows]


def test_what_is_generated_from_the_registers_is_up_to_date():
    for path, text in registers.generated().items():
        assert path.read_text() == text, f"run `make registers` for {path.name}"
    causes = registers.read_map().find_by_path("STATUS.cause").get_property("encode")
    assert {cause.name: cause.value for cause in causes} == {c.name: c.value for c in Cause}


def test_a_descriptor_comes_back_from_its_bytes():
    loops = Loop(2, -6, -1, True), Loop(3, 8, 5), Loop(4, 10), Loop(5, -12, 2, True)
    given = Descriptor(
        Operation.MAX,
        Source(2**32 - 2, 7, loops, -3, 4, 9, 10, -77),
        Place(100, (-2, 4)),
        partial=Place(200, (6, -8)),
        shortcut=Place(300, (10, 12)),
        shortcut_multiplier=-5,
        scaled=True,
        rounding=Rounding.TOWARD_ZERO,
        wide=True,
        limits=(-(2**31), 6),
        last=True,
    )
    assert checked(encode_descriptor(given, SMALL), SMALL, None, 7) == given


def test_a_value_that_its_field_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="run is 65536"):
        encode_descriptor(Descriptor(Operation.SUM, Source(0, 2**16)), SMALL)
    with pytest.raises(ValueError, match="multiplier is 33554432"):
        encode_scales([1, 2**25])
