"""Reads a JSON file that gives layers their weights' bits."""

import json
from pathlib import Path
from typing import Any

from yodann.network.passes.planes import check_weight_bits
from yodann.system.files import read_text

_MAX_BYTES = 2**24


def read_weight_bits(path: Path) -> dict[str, int]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, bits in pairs:
            if name in found:
                raise ValueError(f"it names layer {name!r} twice")
            found[name] = int(bits) if isinstance(bits, float) and bits.is_integer() else bits
        return found

    text = read_text(path, strict=True, most=_MAX_BYTES)
    try:
        named = json.loads(text, object_pairs_hook=once_each)
        if not isinstance(named, dict):
            raise ValueError('it must hold layers\' names and their bits, as in {"conv1": 4}')
        check_weight_bits(named)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return named
