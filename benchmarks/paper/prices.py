"""Prices of energy from a run of `make power`, in place of the package's."""

import json
from pathlib import Path

from yodann.chip import Chip
from yodann.energy import Prices, prices_of
from yodann.system.files import read_text


def read_prices(path: Path, chip: Chip) -> Prices:
    """From the `results.json` of `make power`."""
    name = "dense" if chip.dense else "default"
    text = read_text(path)
    try:
        return prices_of(json.loads(text)[name], chip)
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a result of make power CONFIGS={name}: {cause}") from None
