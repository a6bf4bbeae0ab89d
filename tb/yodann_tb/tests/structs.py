"""The packed structs of the RTL's package, for benches that drive a port of such a type."""

import re

from yodann.native.sources import rtl_sources


def struct_fields(name: str) -> dict[str, int]:
    """Each field's width, from bit 0 upwards."""
    package = rtl_sources()["rtl/yodann_pkg.sv"]
    (body,) = re.findall(rf"struct packed {{([^}}]*)}} {name};", package)
    fields = re.findall(r"logic +(?:\[(\d+):0\])? *(\w+);", body)
    return {field: int(top or 0) + 1 for top, field in reversed(fields)}


def pack_struct(name: str, **values: int) -> int:
    """The struct with these fields, and the others 0."""
    offsets, offset = {}, 0
    for field, width in struct_fields(name).items():
        offsets[field] = offset
        offset += width
    return sum(int(value) << offsets[field] for field, value in values.items())
